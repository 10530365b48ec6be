import { escapeForTerminal } from '../../common/printable.js';
import type { Format, Member, MessageLayout } from '../../format/format.js';

export type PrintStyle = 'text' | 'json' | 'csv';

/** One value on a line, and the fixed text before it. */
export interface LinePart {
  readonly before: string;
  /** Undefined for the symbol that a message has through its index. */
  readonly member: Member | undefined;
}

/** How the messages of one type are printed. */
export interface LinePlan {
  readonly parts: readonly LinePart[];
  /** Follows the last part. */
  readonly after: string;
}

export interface Style {
  readonly heading: string;
  /** Goes around every text value. */
  readonly quote: string;
  readonly lineEnd: string;
  plan(layout: MessageLayout): LinePlan;
  /** Makes any text safe to stand between the quotes. The result is ASCII. */
  escape(text: string): string;
  /** The start of a line for a message that has no layout, or is too short for it. */
  odd(type: string | undefined, malformed: boolean): string;
  /** Shows bytes that no member accounts for. */
  undecoded(hex: string): string;
}

function hexOf(character: string, digits: number): string {
  return character.charCodeAt(0).toString(16).padStart(digits, '0');
}

function escapeForCsv(text: string): string {
  // A spreadsheet runs a cell that starts like a formula, even in quotes. Some also start a new cell at a semicolon.
  const inert = escapeForTerminal(text)
    .replaceAll(';', '\\x3b')
    .replace(/^ *[=+\-@]/, "'$&");
  return /[",]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

function escapeForJson(text: string): string {
  return text.replace(/[^ -~]|["\\]/g, (character) => `\\u${hexOf(character, 4)}`);
}

/** The members by name, and the symbol's name with no member where the type has it through its index. */
function namedMembers(format: Format, layout: MessageLayout): Map<string, Member | undefined> {
  const members = new Map<string, Member | undefined>(layout.members.map((member) => [member.name, member]));
  if (format.symbolField !== undefined && format.directory?.indirectTypes.includes(layout.typeCode)) {
    const { name } = format.fields[format.symbolField];
    if (!members.has(name)) members.set(name, undefined);
  }
  return members;
}

function typeMember(format: Format, layout: MessageLayout): Member | undefined {
  return layout.members.find(({ bitOffset }) => bitOffset / 8 === format.typeOffset);
}

function textStyle(format: Format): Style {
  return {
    heading: '',
    quote: '',
    lineEnd: '\n',
    plan(layout) {
      const time = layout.members.find(({ kind }) => kind === 'time');
      const type = typeMember(format, layout);
      const bare = [time, type].filter((member) => member !== undefined);
      const named = [...namedMembers(format, layout)].filter(
        ([, member]) => !member || !bare.includes(member),
      );
      const parts = [
        ...bare.map((member) => ({ before: ' ', member })),
        ...named.map(([name, member]) => ({ before: ` ${name}=`, member })),
      ];
      return { parts, after: '' };
    },
    escape: escapeForTerminal,
    odd: (type, malformed) =>
      ` ${malformed ? 'malformed' : 'unknown'}${type === undefined ? '' : ` type=${escapeForTerminal(type)}`}`,
    undecoded: (hex) => ` undecoded=${hex}`,
  };
}

function jsonStyle(format: Format): Style {
  return {
    heading: '',
    quote: '"',
    lineEnd: '}\n',
    plan: (layout) => ({
      parts: Array.from(namedMembers(format, layout), ([name, member], index) => ({
        before: `${index === 0 ? '{' : ','}"${escapeForJson(name)}":`,
        member,
      })),
      after: '',
    }),
    escape: escapeForJson,
    odd: (type, malformed) =>
      `{"type":${type === undefined ? 'null' : `"${escapeForJson(type)}"`}${malformed ? ',"malformed":true' : ''}`,
    undecoded: (hex) => `,"undecoded":"${hex}"`,
  };
}

/** One column for each member name: the type, then those that rules have short names for, then the rest. */
function csvStyle(format: Format): Style {
  const all = new Set(format.messages.flatMap(({ members }) => members.map(({ name }) => name)));
  const type = typeMember(format, format.messages[0])?.name;
  const favoured = [type ?? '', ...format.fields.map(({ name }) => name)].filter((name) => all.has(name));
  const columns = [...new Set([...favoured, ...all])];
  return {
    heading: `${[...columns, 'undecoded'].join(',')}\n`,
    quote: '',
    lineEnd: '\n',
    plan(layout) {
      const members = namedMembers(format, layout);
      const parts: LinePart[] = [];
      let last = 0;
      columns.forEach((name, column) => {
        if (!members.has(name)) return;
        parts.push({ before: ','.repeat(column - last), member: members.get(name) });
        last = column;
      });
      return { parts, after: ','.repeat(columns.length - last) };
    },
    escape: escapeForCsv,
    odd: (letter) => escapeForCsv(letter ?? '') + ','.repeat(columns.length),
    undecoded: (hex) => hex,
  };
}

export function makeStyle(format: Format, style: PrintStyle): Style {
  return { text: textStyle, json: jsonStyle, csv: csvStyle }[style](format);
}
