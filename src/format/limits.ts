export const MAX_FORMAT_FILE_BYTES = 4 * 2 ** 20;
/** Summed over all messages of a format. */
export const MAX_FORMAT_MEMBERS = 4096;
export const MAX_MESSAGE_BYTES = 65_000;
export const MAX_FIELD_BITS = 64;
export const MAX_SCALE = 18;
