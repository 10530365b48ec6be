import { ApiError, Status } from '../api/api-error.js';
import type { RuleSet } from '../api/messages.js';
import { setNameFor } from '../names.js';
import { FILE_PREFIX, viewSet, viewSets } from '../observe/views.js';
import type { Registry } from '../sets/registry.js';
import type { SymbolCheck } from '../sets/symbol-check.js';
import { type Exchange, PLAIN_TEXT } from './exchange.js';
import { PendingChanges } from './pending.js';
import type { Route } from './router.js';

function withoutText(set: RuleSet): RuleSet {
  return { ...set, text: undefined };
}

export function setRoutes(registry: Registry, symbols: SymbolCheck): Route[] {
  const pending = new PendingChanges();

  function list(exchange: Exchange, caller: string): void {
    exchange.reply('SetList', { caller, sets: viewSets(registry.table, caller).map(withoutText) });
  }

  function get(exchange: Exchange, caller: string, given: string): void {
    const name = given.startsWith(FILE_PREFIX) ? given : setNameFor(caller, given);
    const set = viewSets(registry.table, caller).find((each) => each.name === name);
    if (set === undefined) throw new ApiError(Status.notFound, `there is no set ${name}`);
    if (exchange.wanted === 'text' && set.text !== undefined) exchange.send(PLAIN_TEXT, set.text);
    else exchange.reply('RuleSet', set);
  }

  function submit(action: 'put' | 'check', exchange: Exchange, caller: string, given: string): Promise<void> {
    const name = setNameFor(caller, given);
    return pending.hold(caller, exchange.bodyBytes, async () => {
      const text = await exchange.readRules();
      exchange.bePatient();
      const { set, warnings } = await registry[action](caller, name, text);
      const all = [...warnings, ...symbols.warningsFor(set)];
      exchange.reply('Accepted', { set: withoutText(viewSet(set)), warnings: all });
    });
  }

  function remove(exchange: Exchange, caller: string, given: string): Promise<void> {
    const name = setNameFor(caller, given);
    return pending.hold(caller, 0, async () => {
      exchange.bePatient();
      exchange.reply('RuleSet', withoutText(viewSet(await registry.delete(caller, name))));
    });
  }

  return [
    { method: 'GET', path: '/v1/sets', guarded: list },
    { method: 'GET', path: '/v1/sets/*', guarded: get },
    { method: 'PUT', path: '/v1/sets/*', guarded: (...call) => submit('put', ...call) },
    { method: 'POST', path: '/v1/sets/*:check', guarded: (...call) => submit('check', ...call) },
    { method: 'DELETE', path: '/v1/sets/*', guarded: remove },
  ];
}
