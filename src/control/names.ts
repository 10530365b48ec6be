import { ApiError, Status } from './api/api-error.js';
import { MAX_NAME_LENGTH } from './limits.js';

/** The owner of the operator's rule files, and of the sets that are compiled with them. Every other owner is a team. */
export const ADMIN = 'admin';

export const NAME_RULE = `1 to ${MAX_NAME_LENGTH} lower-case letters, digits, - and _, starting with a letter or digit`;

/** Names of teams and sets become file names, so they have no dots or slashes, and only one letter case. */
export function isName(text: string): boolean {
  return text.length <= MAX_NAME_LENGTH && /^[a-z\d][a-z\d_-]*$/.test(text);
}

/** A set's, port's or variable's name across the whole switch. No name in a rule file can hold a slash. */
export function qualify(owner: string, name: string): string {
  return owner === ADMIN ? name : `${owner}/${name}`;
}

export function ownerOf(qualified: string): string {
  return qualified.includes('/') ? qualified.slice(0, qualified.indexOf('/')) : ADMIN;
}

export function mayAccess(caller: string | undefined, qualified: string): boolean {
  return caller === ADMIN || caller === ownerOf(qualified);
}

/** A bare name is the caller's own. The refusal is the same whether or not the other team has such a thing. */
export function qualifyFor(caller: string, name: string): string {
  const owner = name.includes('/') ? ownerOf(name) : caller;
  if (caller !== ADMIN && caller !== owner)
    throw new ApiError(Status.forbidden, `this token is for the sets and ports of ${caller} only`);
  return qualify(owner, name.slice(name.indexOf('/') + 1));
}

export function setNameFor(caller: string, name: string): string {
  const parts = name.split('/');
  if (parts.length > 2 || !parts.every(isName))
    throw new ApiError(Status.badRequest, `a set is named SET or TEAM/SET, each of ${NAME_RULE}`);
  return qualifyFor(caller, name);
}

/** Its path in the state folder, and its name in errors. */
export function fileOfSet(name: string): string {
  return `${name}.rules`;
}
