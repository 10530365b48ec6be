import { UserError } from '../common/errors.js';
import { describePlace, type Place, SourceError } from '../common/source.js';
import { parsePortUrl, type PortUrl } from '../common/url.js';
import { type Context, pastLimit } from './parser/context.js';
import { MAX_NAME_LENGTH, MAX_PORTS } from './limits.js';
import type { Located, Port } from './rule-set.js';
import { quote, type Scanner } from './parser/scanner.js';

const NAME_HINT = 'a port is a number, or a word of letters, digits, _, - and .';
const HYPHEN = 0x2d;

function sameUrl(a: PortUrl, b: PortUrl): boolean {
  return JSON.stringify({ ...a, text: '' }) === JSON.stringify({ ...b, text: '' });
}

function takeUrl(scanner: Scanner): PortUrl {
  const { at } = scanner;
  const [written, text] = scanner.match(/["“'‘]?([^\s;"”'’\u200b\ufeff]+)["”'’]?/y) ?? [];
  if (written === undefined || scanner.onNewLine)
    throw scanner.expected('a URL, such as udp://127.0.0.1:31001');
  scanner.moveTo(at + written.length);
  try {
    return parsePortUrl(text);
  } catch (error) {
    throw error instanceof UserError ? scanner.error(at, error.message) : error;
  }
}

/** The ports that rules name or declare. */
export class PortTable {
  readonly ports: Located<Port>[] = [];
  /** Each port's index in a list of its own, which all rules that name only that port share. */
  private readonly byName = new Map<string, readonly number[]>();
  private readonly byLowerCaseName = new Map<string, string>();
  private readonly declared = new Set<number>();

  constructor(private readonly context: Context) {}

  takeName(scanner: Scanner): readonly number[] {
    let end = scanner.wordEnd();
    while (scanner.codeAt(end) === HYPHEN) end = scanner.wordEnd(end + 1);
    const name = scanner.text.slice(scanner.at, end);
    if (name === '') throw scanner.expected('a port', NAME_HINT);
    const alone = this.byName.get(name) ?? this.add(name, scanner.place());
    scanner.moveTo(end);
    return alone;
  }

  /** `NAME [= URL] [book]`, after the keyword. */
  takeDeclaration(scanner: Scanner): void {
    const hint = 'write port NAME = udp://HOST:PORT on one line, and then book if it is a book port';
    const place = scanner.place();
    if (scanner.onNewLine) throw scanner.expected('a name for the port', hint);
    const [index] = this.takeName(scanner);
    const url = !scanner.onNewLine && scanner.take('=') ? takeUrl(scanner) : undefined;
    const book = !scanner.onNewLine && scanner.takeKeyword('book');
    if (!scanner.onNewLine && !scanner.take(';')) throw scanner.expected('the end of the line', hint);
    this.declare(index, { name: this.ports[index].name, url, book, place });
  }

  warnOfSharedDestinations(): void {
    const firstAt = new Map<string, string>();
    for (const { name, url, place } of this.ports) {
      if (url?.scheme !== 'udp') continue;
      const destination = `${url.host}:${url.port} ${url.interface ?? ''}`;
      const other = firstAt.get(destination);
      if (other === undefined) firstAt.set(destination, name);
      else {
        const hint = 'each port is a session of its own, and a subscriber follows only one';
        this.context.warn(place, `the ports ${other} and ${name} both send to ${url.host}:${url.port}`, hint);
      }
    }
  }

  /** Declarations add up, so that one file can say `book` and another give the address. */
  private declare(index: number, port: Located<Port>): void {
    const earlier = this.ports[index];
    if (earlier.url && port.url && !sameUrl(earlier.url, port.url)) {
      const hint = `it is declared at ${describePlace(earlier.place)} as ${earlier.url.text}`;
      throw SourceError.at(port.place, `the port ${port.name} is declared twice, with different URLs`, hint);
    }
    const keepsPlace = this.declared.has(index) && port.url === undefined;
    this.declared.add(index);
    this.ports[index] = {
      name: port.name,
      url: port.url ?? earlier.url,
      book: port.book || earlier.book,
      place: keepsPlace ? earlier.place : port.place,
    };
  }

  private add(name: string, place: Place): readonly number[] {
    if (name.length > MAX_NAME_LENGTH) throw pastLimit(place, MAX_NAME_LENGTH, 'characters in a name');
    // The name becomes a file name. And `1-4` is more likely meant as four ports than as one.
    if (/^[.-]|^\d+[.-][\d.-]*$/.test(name)) {
      throw SourceError.at(
        place,
        `${quote(name)} cannot name a port`,
        `${NAME_HINT}; list several as fwd(1, 2, 3)`,
      );
    }
    if (this.ports.length === MAX_PORTS) throw pastLimit(place, MAX_PORTS, 'ports');
    const twin = this.byLowerCaseName.get(name.toLowerCase());
    if (twin !== undefined) {
      const message = `the ports ${name} and ${twin} differ only in letter case, and are two ports`;
      this.context.warn(place, message, `did you mean ${twin}?`);
    }
    const alone = [this.ports.push({ name, url: undefined, book: false, place }) - 1];
    this.byName.set(name, alone);
    this.byLowerCaseName.set(name.toLowerCase(), name);
    return alone;
  }
}
