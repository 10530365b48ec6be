import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { errorCode, errorMessage, fileError, UsageError, UserError } from '../../common/errors.js';
import { TABLES } from '../../compiler/p4/bmv2/tables.js';
import type { CompiledProgram } from './connection.js';
import { P4Info } from './p4info.js';

const COMPILER = 'p4c-bm2-ss';

export interface ProgramFiles {
  readonly p4info: string;
  readonly deviceConfig: string;
}

/** The program that a device must run, and where to get it if the device lacks it. */
export interface ProgramSource {
  /** See `programVersion`. */
  readonly version: string;
  /** Its P4 text, which is compiled for bmv2 unless there are `files`. */
  readonly text: string;
  readonly files: ProgramFiles | undefined;
  /** Whether a program of the first release, which states no version, may stand in for it. */
  readonly takesUnversioned?: boolean;
}

/** Whether the registers that the text sizes by its capacities and its number of fields have those sizes. */
function hasRegistersOf(info: P4Info, text: string): boolean {
  return [...text.matchAll(/>\(([A-Z_]+)(?: \+ (\d+))?\) (\w+);/g)].every(([, macro, more = 0, name]) => {
    const size = Number(new RegExp(`^#define ${macro} (\\d+)`, 'm').exec(text)?.[1]) + Number(more);
    // A compiler leaves out a register that the program never uses.
    return !info.registerSizes.has(name) || info.registerSizes.get(name) === size;
  });
}

/** Whether entries mean to this program what they mean to the wanted one. */
export function isWanted(info: P4Info, { version, text, takesUnversioned }: ProgramSource): boolean {
  if (info.version || !takesUnversioned) return info.version === version;
  // Its tables and registers are all that there is to go by.
  return info.ownTables.some(({ name }) => name === TABLES.roots) && hasRegistersOf(info, text);
}

async function readFiles(files: ProgramFiles): Promise<CompiledProgram> {
  const read = (path: string): Promise<Buffer> =>
    readFile(path).catch((error: unknown) => {
      throw fileError('read', path, error, 2);
    });
  return { p4info: await read(files.p4info), p4DeviceConfig: await read(files.deviceConfig) };
}

async function compileForBmv2(text: string): Promise<CompiledProgram> {
  const cwd = await mkdtemp(join(tmpdir(), 'itchswitch-p4-'));
  try {
    await writeFile(join(cwd, 'switch.p4'), text);
    const args = ['--p4runtime-files', 'switch.p4info.bin', '-o', 'switch.json', 'switch.p4'];
    await promisify(execFile)(COMPILER, args, { cwd }).catch((error: unknown) => {
      if (errorCode(error) !== 'ENOENT') throw new UserError(`${COMPILER} failed: ${errorMessage(error)}`);
      throw new UsageError(
        `the device needs its program, and ${COMPILER} is not on PATH\n` +
          '  compile the switch.p4 that `compile --p4` writes, and give the results as --p4-info and --p4-config',
      );
    });
    return await readFiles({
      p4info: join(cwd, 'switch.p4info.bin'),
      deviceConfig: join(cwd, 'switch.json'),
    });
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}

function parseP4Info(bytes: Uint8Array): P4Info | undefined {
  try {
    const info = new P4Info(bytes);
    return info.ownTables.length > 0 ? info : undefined;
  } catch {
    return undefined;
  }
}

export async function obtainProgram(source: ProgramSource): Promise<CompiledProgram> {
  if (source.files === undefined) return compileForBmv2(source.text);
  const program = await readFiles(source.files);
  const info = parseP4Info(program.p4info);
  const path = source.files.p4info;
  if (info === undefined)
    throw new UsageError(
      `${path} is not the binary P4Info of an itchswitch program; p4c writes one to a name that ends in .bin`,
    );
  if (!isWanted(info, source))
    throw new UsageError(`${path} is of a program with another profile, format or capacities`);
  return program;
}
