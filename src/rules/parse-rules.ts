import type { Source, SourceError } from '../common/source.js';
import type { Format } from '../format/format.js';
import { ComparisonTable } from './comparison-table.js';
import { Context, pastLimit } from './parser/context.js';
import { MAX_RULES } from './limits.js';
import { ActionParser } from './parser/parse-actions.js';
import { ComparisonParser } from './parser/parse-comparison.js';
import { ConditionParser, hintAfterTerm } from './parser/parse-condition.js';
import { PortTable } from './port-table.js';
import type { RuleSet, WrittenRule } from './rule-set.js';
import { Scanner } from './parser/scanner.js';
import { VariableTable } from './variable-table.js';

const COMPARISON_START = /[=!<>≠≤≥]|in[^\S\n]*\(|not[^\S\n]+in\b/iy;

/** `port` and `var` are not reserved: a user's format may have a field of that name. */
function takeDeclarationKeyword(scanner: Scanner, keyword: string): boolean {
  const { previousEnd } = scanner;
  if (!scanner.takeKeyword(keyword)) return false;
  if (!scanner.match(COMPARISON_START)) return true;
  scanner.moveTo(previousEnd);
  return false;
}

function missingColon(scanner: Scanner): SourceError {
  if (scanner.sees(')')) return scanner.error(scanner.at, 'this ")" closes nothing');
  const beforeAction = scanner.match(/(fwd|drop)\s*\(|\w+\s*(<-|←)/iy);
  if (beforeAction) return scanner.expected('":"', 'put a colon between the condition and its action');
  const hint = scanner.onNewLine
    ? 'a rule ends in an action, as in : fwd(1); a condition goes on with "and" or "or"'
    : (hintAfterTerm(scanner) ?? 'a rule is condition : action, as in stock == AAPL and price > 50 : fwd(1)');
  return scanner.expected('"and", "or" or ":"', hint);
}

/** Parses and checks rule files as one set. The first error is thrown as a `SourceError`. */
export function parseRules(sources: readonly Source[], format: Format): RuleSet {
  const context = new Context(format);
  const portTable = new PortTable(context);
  const variableTable = new VariableTable(context, sources);
  const comparisonTable = new ComparisonTable(format);
  const conditions = new ConditionParser(
    context,
    new ComparisonParser(context, variableTable, comparisonTable),
  );
  const actions = new ActionParser(context, portTable, variableTable);
  const rules: WrittenRule[] = [];

  function takeStatement(scanner: Scanner): void {
    if (scanner.take(';')) return;
    if (takeDeclarationKeyword(scanner, 'port')) return portTable.takeDeclaration(scanner);
    if (takeDeclarationKeyword(scanner, 'var')) return variableTable.takeDeclaration(scanner);
    if (rules.length === MAX_RULES) throw pastLimit(scanner.place(), MAX_RULES, 'rules');
    const { source, at: offset } = scanner;
    const condition = comparisonTable.resolveDrafts(conditions.take(scanner));
    if (!scanner.take(':')) throw missingColon(scanner);
    actions.take(scanner);
    rules.push({
      source,
      offset,
      end: scanner.previousEnd,
      condition,
      ports: actions.ports,
      updates: actions.updates,
    });
  }

  for (const source of sources) {
    for (const scanner = new Scanner(source); !scanner.ended;) takeStatement(scanner);
  }
  if (sources.length > 0 && rules.length + portTable.ports.length === 0) {
    context.warn({ source: sources[0], offset: 0 }, 'there are no rules, so nothing is forwarded');
  }
  portTable.warnOfSharedDestinations();
  const { variables, updates } = variableTable.finish();
  return {
    format,
    rules,
    ports: portTable.ports,
    variables,
    aggregates: comparisonTable.aggregates,
    comparisons: comparisonTable.finish(variables),
    updates,
    warnings: context.warnings,
  };
}
