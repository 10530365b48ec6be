import type { RuleSet, SetList } from '../api/messages.js';
import { get, Refusal } from './api.js';
import { byId, element } from './dom.js';
import { counted } from './figures.js';

const MAX_TEXT_SHOWN = 20_000;

/** The sign-in form and the sets behind it. The token stays in memory, so it goes when the page does. */
export class Subscriptions {
  token: string | undefined;
  /** Tells when the list on show has gone out of date. */
  private shown = '';
  private readonly opened = new Set<string>();

  constructor(onChange: () => void) {
    const input = byId<HTMLInputElement>('token');
    byId('sign-in').addEventListener('submit', (event) => {
      event.preventDefault();
      const token = input.value.trim();
      input.value = '';
      if (!/^[!-~]+$/.test(token)) return this.signOut('a token has no spaces or accents');
      this.token = token;
      onChange();
    });
    byId('sign-out').addEventListener('click', () => {
      this.signOut('');
      onChange();
    });
  }

  /** `reloads` counts the switch's rule changes. */
  async refresh(reloads: number): Promise<void> {
    const { token } = this;
    if (token === undefined) return;
    const list = await get<SetList>('sets', token);
    const state = JSON.stringify([reloads, list]);
    if (token !== this.token || state === this.shown) return;
    if (this.shown === '' && list.sets.length > 0) this.opened.add(list.sets[0].name);
    this.shown = state;
    this.showCaller(list.caller);
    const none = element('p', 'quiet', 'No sets yet. Add one with itchswitch ctl put.');
    byId('sets').replaceChildren(
      ...(list.sets.length > 0 ? list.sets.map((set) => this.render(set)) : [none]),
    );
  }

  signOut(reason: string): void {
    [this.token, this.shown] = [undefined, ''];
    this.opened.clear();
    this.showCaller(undefined);
    byId('sets').replaceChildren();
    byId('refusal').textContent = reason;
  }

  private showCaller(caller: string | undefined): void {
    byId('sign-in').hidden = caller !== undefined;
    byId('sign-out').hidden = caller === undefined;
    byId('sign-out').textContent = `Sign out ${caller ?? ''}`;
  }

  private render({ name, rules, ports, error }: RuleSet): Node {
    const file = /^file:(?:.*[/\\])?(.*)/.exec(name)?.[1];
    const facts =
      file !== undefined
        ? "the operator's file"
        : [...(rules === undefined ? [] : [counted(rules, 'rule')]), ...ports].join(' · ');
    const note =
      error === undefined ? element('span', 'quiet', facts) : element('span', 'pill bad', 'not live');
    const text = element('pre', '');
    const details = element(
      'details',
      '',
      element('summary', '', element('b', '', file ?? name), note),
      text,
    );
    details.title = name;
    if (error !== undefined) text.before(element('pre', 'bad', error));
    details.addEventListener('toggle', () => {
      if (!details.open) return void this.opened.delete(name);
      this.opened.add(name);
      void this.textOf(name).then((loaded) => (text.textContent = loaded));
    });
    details.open = this.opened.has(name);
    return details;
  }

  private async textOf(name: string): Promise<string> {
    try {
      const { text = '' } = await get<RuleSet>(`sets/${encodeURIComponent(name)}`, this.token);
      const rest = text.length > MAX_TEXT_SHOWN ? '\n… itchswitch ctl get prints the rest' : '';
      return text.slice(0, MAX_TEXT_SHOWN) + rest;
    } catch (error) {
      return error instanceof Refusal ? error.message : 'The switch does not answer.';
    }
  }
}
