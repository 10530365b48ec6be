import { nearest } from '../../common/nearest.js';
import { SourceError } from '../../common/source.js';
import { numberValue } from './expression.js';
import { isMark, type Token } from './lexer.js';
import { MAX_ANNOTATION_ARGUMENTS, MAX_ANNOTATIONS } from '../limits.js';
import type { Tokens } from './tokens.js';

export interface Annotation {
  readonly name: AnnotationName;
  readonly place: Token;
  /** The header or field that it names, if it does not stand on the one it speaks of. */
  readonly target: Token | undefined;
  readonly args: readonly Token[];
}

/** What each annotation speaks of, and how it is written. */
const ANNOTATIONS = {
  framing: ['format', '@framing(moldudp64) or @framing(datagram)'],
  message: ['format', '@message(first_header, second_header)'],
  directory: ['format', '@directory(locate, "ECXD")'],
  query_counter: ['format', '@query_counter(name, microseconds)'],
  message_type: ['header', '@message_type("A") or @message_type(65)'],
  message_prefix: ['header', '@message_prefix'],
  extends: ['header', '@extends(other_header)'],
  book: ['header', '@book(always), or add, reduce, replace, delete, execute, trade, history or state'],
  query_field: ['field', '@query_field(header.field)'],
  query_field_exact: ['field', '@query_field_exact(header.field)'],
  query_field_range: ['field', '@query_field_range(header.field)'],
  query_field_lpm: ['field', '@query_field_lpm(header.field)'],
  type_byte: ['field', '@type_byte'],
  text: ['field', '@text'],
  upper_case: ['field', '@upper_case'],
  symbol: ['field', '@symbol'],
  values: ['field', '@values("buy", "B", "sell", "S")'],
  scale: ['field', '@scale(4), with 0 to 18 decimal places'],
  time: ['field', '@time'],
  address: ['field', '@address'],
} as const;

export type AnnotationName = keyof typeof ANNOTATIONS;

export function subjectOf(annotation: Annotation): 'format' | 'header' | 'field' {
  return ANNOTATIONS[annotation.name][0];
}

export function isQuery({ name }: Annotation): boolean {
  return name.startsWith('query_field');
}

export function misuse(
  annotation: Annotation,
  problem = `@${annotation.name} is not written like this`,
): SourceError {
  return SourceError.at(annotation.place, problem, `write ${ANNOTATIONS[annotation.name][1]}`);
}

export function findAnnotation(
  annotations: readonly Annotation[],
  name: AnnotationName,
): Annotation | undefined {
  return annotations.findLast((annotation) => annotation.name === name);
}

export function integerArgument(annotation: Annotation, index: number, min: number, max: number): number {
  const token = annotation.args.at(index);
  const value = token?.kind === 'number' ? numberValue(token.text) : NaN;
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw misuse(annotation, `@${annotation.name} needs a whole number from ${min} to ${max}`);
}

function readArguments(tokens: Tokens, isPragma: boolean): Token[] {
  if (tokens.accept('(')) return tokens.until(')');
  if (tokens.accept('[')) return tokens.until(']');
  const args: Token[] = [];
  while (isPragma && !tokens.peek().startsLine) args.push(tokens.next());
  return args;
}

const TAKES_NUMBER: readonly AnnotationName[] = ['scale', 'message_type', 'query_counter'];

/** Makes the reader of what follows an `@`. An annotation that is meant for another tool gives undefined. */
export function annotationReader(
  tokens: Tokens,
  constants: ReadonlyMap<string, number>,
): () => Annotation | undefined {
  const foreign = new Set<string>();
  let count = 0;
  return () => {
    const isPragma = tokens.accept('pragma');
    const place = tokens.name('the name of an annotation');
    const args = readArguments(tokens, isPragma).filter(
      (token) => !isMark(token, ',') && !isMark(token, ';'),
    );
    const name = place.text.toLowerCase() as AnnotationName;
    if (foreign.has(name)) return undefined;
    if (++count > MAX_ANNOTATIONS)
      throw SourceError.at(place, `the format has more than the limit of ${MAX_ANNOTATIONS} annotations`);
    if (!Object.hasOwn(ANNOTATIONS, name)) {
      const guess = name.length > 4 ? nearest(name, Object.keys(ANNOTATIONS)) : undefined;
      if (guess) throw SourceError.at(place, `unknown annotation @${place.text}`, `did you mean @${guess}?`);
      foreign.add(name);
      return undefined;
    }
    if (args.length > MAX_ANNOTATION_ARGUMENTS)
      throw SourceError.at(place, `an annotation takes at most ${MAX_ANNOTATION_ARGUMENTS} arguments`);
    const last = args.at(-1);
    if (TAKES_NUMBER.includes(name) && last?.kind === 'name' && constants.has(last.text))
      args[args.length - 1] = { ...last, kind: 'number', text: String(constants.get(last.text)) };
    return annotationOf(name, place, args);
  };
}

function annotationOf(name: AnnotationName, place: Token, args: readonly Token[]): Annotation {
  const ownNames = name === 'extends' || name === 'book' ? 1 : 0;
  const hasTarget = ANNOTATIONS[name][0] !== 'format' && args.length > ownNames && args[0].kind === 'name';
  return { name, place, target: hasTarget ? args[0] : undefined, args: hasTarget ? args.slice(1) : args };
}
