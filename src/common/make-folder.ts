import { mkdirSync } from 'node:fs';
import { fileError } from './errors.js';

/** The mode of a folder that holds teams' rules. */
export const PRIVATE_FOLDER = 0o700;

/** Makes the folder and its parents, unless they are there. */
export function makeFolder(path: string, mode?: number): void {
  try {
    mkdirSync(path, { recursive: true, mode });
  } catch (error) {
    throw fileError('create', path, error);
  }
}
