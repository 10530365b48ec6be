import { SourceError } from '../../common/source.js';
import { isQuery } from './annotations.js';
import { opaqueHeader, type Declarations } from './declarations.js';
import type { Header } from './header.js';
import { MAX_PARSER_STEPS } from '../limits.js';
import type { ParserState } from './parser-states.js';
import { isBlockLength, isMoldHeader, isTransportHeader, transportKind } from './transport.js';

/** The headers that a parser has extracted since the last one of the transport. */
interface Way {
  readonly headers: readonly Header[];
  readonly followsUdp: boolean;
}

const HINT =
  'list the headers of the message with @message(first, second), or give each message a @message_type';

function namesOf(headers: readonly Header[]): string {
  return headers.map(({ name }) => `${name} `).join('');
}

/** Undefined once the way comes round to a header that it has, which is where the next message starts. */
function extend(way: Way, header: Header): Way | undefined {
  if (isTransportHeader(header)) return { headers: [], followsUdp: transportKind(header) === 'udp' };
  if (header.isOpen && header.name === way.headers.at(-1)?.name) return way;
  if (way.headers.some(({ name }) => name === header.name)) return undefined;
  return { ...way, headers: [...way.headers, header] };
}

/** Every way from `start` to the end of the parse. */
function waysThrough(states: ReadonlyMap<string, ParserState>, headers: readonly Header[]): Way[] {
  const byName = new Map(headers.toReversed().map((header) => [header.name, header]));
  const ends: Way[] = [];
  const seen = new Set<string>();
  const due: [string, Way][] = [['start', { headers: [], followsUdp: false }]];
  let steps = 0;
  for (const [stateName, before] of due) {
    const key = `${stateName} ${before.followsUdp} ${namesOf(before.headers)}`;
    if (seen.has(key)) continue;
    seen.add(key);
    const { extracts, next } = states.get(stateName) ?? { extracts: [], next: [] };
    steps += (extracts.length + next.length) * (1 + before.headers.length + extracts.length);
    if (steps > MAX_PARSER_STEPS)
      throw SourceError.at(headers[0].place, "the program's parser has too many ways to follow", HINT);
    let way = before;
    const goesOn = extracts.every(({ name, place }) => {
      const longer = extend(way, byName.get(name) ?? opaqueHeader(name, place));
      way = longer ?? way;
      return longer !== undefined;
    });
    if (!states.has(stateName) || !goesOn) ends.push(way);
    else for (const name of next) due.push([name, way]);
  }
  return ends.filter((way) => way.headers.some(({ fields }) => fields.length > 0));
}

function queriedHeaders({ annotations }: Declarations, payload: readonly Header[]): Header[] {
  const targets = annotations.filter(isQuery).map(({ target }) => target!.text.toLowerCase().split('.'));
  const owners = new Set(targets.map((path) => path.at(-2)));
  const shortNames = new Set(targets.filter((path) => path.length === 1).flat());
  return payload.filter(
    ({ name, fields }) =>
      owners.has(name) ||
      fields.some(
        (field) => field.annotations.some(isQuery) || shortNames.has(field.name.text.toLowerCase()),
      ),
  );
}

/** What the parser extracts on its way to the headers that rules ask about. Undefined if it does not extract them. */
function parsedHeaders(
  declarations: Declarations,
  payload: readonly Header[],
): readonly Header[] | undefined {
  const ways = waysThrough(declarations.states, declarations.headers);
  const queried = queriedHeaders(declarations, payload);
  const extracted = new Set(ways.flatMap((way) => way.headers));
  if (ways.length === 0 || queried.some((header) => !extracted.has(header))) return undefined;
  const reaching = ways.filter((way) => queried.every((header) => way.headers.includes(header)));
  if (reaching.length === 0) {
    const names = queried.map(({ name }) => name).join(', ');
    throw SourceError.at(queried[0].place, `the parser never extracts all of ${names} from one packet`, HINT);
  }
  const overUdp = reaching.filter((way) => way.followsUdp);
  const lists = (overUdp.length > 0 ? overUdp : reaching).map((way) => way.headers);
  const longest = lists.reduce((a, b) => (b.length > a.length ? b : a));
  // An optional header at the end is left out, unless nothing says which headers matter.
  const fork = longest.findIndex((header, at) =>
    lists.some((list) => (queried.length > 0 || at < list.length) && list.at(at)?.name !== header.name),
  );
  if (fork < 0) return longest;
  const common = longest.slice(0, fork);
  if (queried.length > 0 && queried.every((header) => common.includes(header))) return common;
  const { name, place } = longest[fork];
  throw SourceError.at(place, `the parser extracts ${name} from only some packets`, HINT);
}

/** Leaves out a MoldUDP64 header, and the length that stands between it and the message. */
export function withoutMold(headers: readonly Header[]): readonly Header[] {
  const at = headers.findIndex(isMoldHeader);
  if (at < 0) return headers;
  const rest = headers.filter((header) => !isMoldHeader(header));
  const lacksLength = !headers[at].fields.some((field, index) => index > 2 && isBlockLength(field));
  if (lacksLength && rest.length > 0 && isBlockLength(rest[0].fields.at(0))) {
    const fields = rest[0].fields.slice(1);
    rest.splice(0, 1, ...(fields.length > 0 ? [{ ...rest[0], fields }] : []));
  }
  return rest;
}

/** The headers of a program that does not list them: as its parser extracts them, or else as it declares them. */
export function impliedHeaders(declarations: Declarations): readonly Header[] {
  const payload = declarations.headers.filter((header) => !isTransportHeader(header));
  const instances = payload.filter((header) => header.isInstance);
  const declared = instances.some(({ fields }) => fields.length > 0) ? instances : payload;
  const headers = declared.length > 0 ? (parsedHeaders(declarations, declared) ?? declared) : [];
  return headers.slice(0, headers.findLastIndex(({ fields }) => fields.length > 0) + 1);
}
