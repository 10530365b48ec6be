import { SourceError } from '../../common/source.js';
import { isMark, tooManyTokens, type Token } from './lexer.js';
import { MAX_FORMAT_TOKENS, MAX_NESTING } from '../limits.js';

interface Macro {
  /** The position of each, by name. Undefined for a macro that is used without brackets. */
  readonly parameters: ReadonlyMap<string, number> | undefined;
  readonly body: readonly Token[];
}

/** The arguments in the brackets that open at `open`, and where those close. */
function readCall(tokens: readonly Token[], open: number): { args: Token[][]; close: number } {
  const args: Token[][] = [[]];
  for (let at = open + 1, depth = 0; at < tokens.length; at++) {
    const token = tokens[at];
    if (isMark(token, '(')) depth++;
    if (isMark(token, ')') && depth-- === 0) return { args, close: at };
    if (depth === 0 && isMark(token, ',')) args.push([]);
    else args[args.length - 1].push(token);
  }
  throw SourceError.at(tokens[open], 'this bracket never closes');
}

/** What `#define` has named. */
export class Macros {
  private readonly macros = new Map<string, Macro>();
  private readonly expanding = new Set<string>();
  private spent = 0;

  has(name: string): boolean {
    return this.macros.has(name);
  }

  define(name: Token, rest: readonly Token[]): void {
    if (!isMark(rest.at(0), '(') || rest[0].offset !== name.offset + name.text.length)
      return void this.macros.set(name.text, { parameters: undefined, body: rest });
    const { args, close } = readCall(rest, 0);
    const parameters = new Map(args.flat().map(({ text }, position) => [text, position]));
    this.macros.set(name.text, { parameters, body: rest.slice(close + 1) });
  }

  undefine(name: string): void {
    this.macros.delete(name);
  }

  /** Appends `tokens` to `output`, with each macro replaced by what it stands for. */
  expand(tokens: readonly Token[], output: Token[] = [], depth = 0): Token[] {
    for (let at = 0; at < tokens.length; at++) {
      const token = tokens[at];
      this.spend(token, 1);
      const macro = token.kind === 'name' ? this.macros.get(token.text) : undefined;
      const isCall = macro?.parameters !== undefined;
      if (!macro || this.expanding.has(token.text) || (isCall && !isMark(tokens.at(at + 1), '('))) {
        output.push(token);
        continue;
      }
      if (depth === MAX_NESTING) throw SourceError.at(token, `macros nest more than ${MAX_NESTING} deep`);
      const { args, close } = isCall ? readCall(tokens, at + 1) : { args: [], close: at };
      this.spend(token, close - at + macro.body.length);
      const values = args.map((each) => this.expand(each, [], depth + 1));
      const first = output.length;
      this.expanding.add(token.text);
      this.expand(this.substitute(macro, values), output, depth + 1);
      this.expanding.delete(token.text);
      if (output.length > first) output[first] = { ...output[first], startsLine: token.startsLine };
      at = close;
    }
    return output;
  }

  private substitute({ parameters, body }: Macro, args: readonly Token[][]): Token[] {
    const argumentFor = (name: string): Token[] | undefined => args[parameters?.get(name) ?? -1];
    const result: Token[] = [];
    for (const [at, token] of body.entries()) {
      if (isMark(token, '##')) continue;
      let pieces = [token];
      if (token.kind === 'name' && parameters) {
        // A name holds its dots, so `hdr.name` has a parameter inside it.
        const parts = token.text.split('.').map((part) => argumentFor(part)?.at(0)?.text ?? part);
        for (const part of parts) this.spend(token, 1 + (part.length >> 4));
        pieces = argumentFor(token.text) ?? [{ ...token, text: parts.join('.') }];
      }
      this.spend(token, pieces.length);
      const left = isMark(body[at - 1], '##') && pieces.length > 0 ? result.pop() : undefined;
      if (left) {
        this.spend(token, left.text.length + pieces[0].text.length);
        pieces = [{ ...left, text: left.text + pieces[0].text }, ...pieces.slice(1)];
      }
      for (const piece of pieces) result.push(piece);
    }
    return result;
  }

  /** A few macros that double one another would otherwise fill all memory. */
  private spend(place: Token, tokens: number): void {
    if ((this.spent += tokens) > MAX_FORMAT_TOKENS) throw tooManyTokens(place);
  }
}
