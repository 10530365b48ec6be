import { showCount } from './figures.js';

export type Content = Node | string;

export const NOTHING = '–';

export function byId<Kind extends Element = HTMLElement>(id: string): Kind {
  const found = document.querySelector<Kind>(`#${id}`);
  if (found === null) throw new Error(`the page has no #${id}`);
  return found;
}

/** Strings become text nodes. Nothing on this page is ever parsed as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className !== '') made.className = className;
  made.append(...content);
  return made;
}

/** A count that ought to be zero. */
export function fault(count: number): Node {
  return element('span', count > 0 ? 'bad' : '', showCount(count));
}

export function pill(tone: string, text: string): Node {
  return element('span', `pill ${tone}`, text);
}

/** The rows of a `dl`. */
export function entries(values: Record<string, Content>): Node[] {
  return Object.entries(values).map(([name, value]) =>
    element('div', '', element('dt', '', name), element('dd', '', value)),
  );
}

export function table(headings: readonly string[], rows: readonly Content[][]): HTMLTableElement {
  const row = (tag: 'th' | 'td', cells: readonly Content[]): Node =>
    element('tr', '', ...cells.map((cell) => element(tag, '', cell)));
  const body = element('tbody', '', ...rows.map((cells) => row('td', cells)));
  return element('table', '', element('thead', '', row('th', headings)), body);
}

/** Leaves alone what has not changed, so that a reader can select it. */
export function fill(id: string, content: readonly Node[]): void {
  const parent = byId(id);
  const isSame = (node: Node, index: number): boolean => node.isEqualNode(parent.childNodes[index]);
  if (parent.childNodes.length !== content.length || !content.every(isSame))
    parent.replaceChildren(...content);
}
