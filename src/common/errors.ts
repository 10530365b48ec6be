import { shorten } from './printable.js';

/** A fault that the user can mend. Commands print its message alone, with no stack trace. */
export class UserError extends Error {
  constructor(
    message: string,
    /** 1: failed, or input damaged. 2: wrong usage or wrong rules. */
    readonly exitStatus: 1 | 2 = 1,
  ) {
    super(shorten(message));
    this.name = new.target.name;
  }
}

export class UsageError extends UserError {
  constructor(message: string) {
    super(message, 2);
  }
}

/** The `code` of a system error, such as ENOSPC. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const FILE_FAULTS: Record<string, string> = {
  EACCES: 'permission denied',
  EDQUOT: 'the disk quota is used up',
  EEXIST: 'a file of that name is in the way',
  EFBIG: 'the file is too large for this system',
  EISDIR: 'it is a folder',
  EMFILE: 'too many files are open (raise `ulimit -n`)',
  ENAMETOOLONG: 'the name is too long',
  ENOENT: 'no such file or folder',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'a part of the path is not a folder',
  EPIPE: 'the pipe was closed',
  EROFS: 'the file system is read-only',
};

/** Words a failed file operation, as in `cannot write out/1.itch: the disk is full`. */
export function fileError(verb: string, path: string, cause: unknown, exitStatus: 1 | 2 = 1): UserError {
  const reason = FILE_FAULTS[errorCode(cause) ?? ''] ?? errorMessage(cause);
  return new UserError(`cannot ${verb} ${path}: ${reason}`, exitStatus);
}
