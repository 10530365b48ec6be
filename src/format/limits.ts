export const MAX_FORMAT_FILE_BYTES = 4 * 2 ** 20;
/** Summed over all messages of a format. */
export const MAX_FORMAT_MEMBERS = 4096;
/** Headers and their fields, whether a message uses them or not. */
export const MAX_DECLARED_FIELDS = 4 * MAX_FORMAT_MEMBERS;
export const MAX_MESSAGE_BYTES = 65_000;
export const MAX_FIELD_BITS = 64;
export const MAX_SCALE = 18;
/** Counted over all files, and again each time a macro is expanded. */
export const MAX_FORMAT_TOKENS = 2 ** 21;
export const MAX_ANNOTATIONS = 8192;
export const MAX_ANNOTATION_ARGUMENTS = 512;
export const MAX_NAME_LENGTH = 1024;
export const MAX_INCLUDES = 256;
/** Of macros within macros, and of brackets in a constant. */
export const MAX_NESTING = 64;
/** Steps taken in following all ways through a program's parser. */
export const MAX_PARSER_STEPS = 100_000;
/** Symbols that are told apart where messages are shown. A real day has about 12,000. */
export const MAX_SHOWN_SYMBOLS = 250_000;
