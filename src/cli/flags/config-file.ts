import { dirname, resolve } from 'node:path';
import { type Command, InvalidArgumentError, type Option } from 'commander';
import { nearest } from '../../common/nearest.js';
import { readSource } from '../../common/read-source.js';
import { lineOf, type Place, type Source, SourceError } from '../../common/source.js';

const MAX_CONFIG_FILE_BYTES = 2 ** 20;

/** `name = value`. As the name is a flag's, it may keep its dashes, and a colon or a space may stand for the `=`. */
const SETTING = /^(\s*(?:--)?)([a-z][\w-]*)(\s*[=:]\s*|\s+|$)(.*)$/i;
const QUOTED = /^["'“”‘’](.*?)["'“”‘’](?=$|\s+(#|\/\/))/;
const COMMENT = /(^|\s)(#|\/\/).*/;
const SWITCH_VALUES: Record<string, boolean> = {
  '': true,
  true: true,
  yes: true,
  on: true,
  false: false,
  no: false,
  off: false,
};

interface Setting {
  readonly name: string;
  readonly value: string;
  readonly place: Place;
  readonly valuePlace: Place;
}

function* settingsIn(source: Source): Generator<Setting> {
  for (const { 0: line, index } of source.text.matchAll(/^.+/gm)) {
    if (line.replace(COMMENT, '').trim() === '') continue;
    const [, indent, name, separator, rest] = SETTING.exec(line.trimEnd()) ?? [];
    const place = { source, offset: index + (indent?.length ?? 0) };
    if (name === undefined)
      throw SourceError.at(
        place,
        'this is not a setting',
        'Write one on each line, as in: feed = udp://127.0.0.1:31000',
      );
    const value = QUOTED.exec(rest)?.[1] ?? rest.replace(COMMENT, '').trim();
    const valuePlace = { source, offset: place.offset + name.length + separator.length };
    yield { name: name.toLowerCase(), value, place, valuePlace };
  }
}

/** A path means the same wherever the command is started: it counts from the config file's folder. */
function withPathsFrom(folder: string, option: Option, value: string): string {
  if (/<(file|dir)>/.test(option.flags)) return resolve(folder, value);
  return value.replace(/(?<=[?&](?:[\w-]+-file|tls-\w+)=)[^&]+/g, (path) => resolve(folder, path));
}

function valueOf(option: Option, { name, value, valuePlace }: Setting, earlier: unknown): unknown {
  if (option.isBoolean()) {
    if (Object.hasOwn(SWITCH_VALUES, value.toLowerCase())) return SWITCH_VALUES[value.toLowerCase()];
    throw SourceError.at(valuePlace, `${name} is true or false`);
  }
  const text = withPathsFrom(dirname(valuePlace.source.name), option, value);
  try {
    return option.parseArg ? option.parseArg(text, earlier) : text;
  } catch (error) {
    if (!(error instanceof InvalidArgumentError)) throw error;
    throw SourceError.at(valuePlace, `this is not a value for ${name}`, error.message);
  }
}

/** Gives a command the flags in the file that it was not given itself, and returns the file's `rules`. */
function applyConfig(command: Command, path: string): string[] {
  const options = new Map(command.options.map((option) => [option.name(), option]));
  options.delete('config');
  const firstPlaces = new Map<string, Place>();
  const rules: string[] = [];
  for (const setting of settingsIn(readSource(path, MAX_CONFIG_FILE_BYTES))) {
    const { name, value, place } = setting;
    const option = options.get(name);
    if (option === undefined && name !== 'rules') {
      const likely = nearest(name, [...options.keys(), 'rules']);
      const hint = likely
        ? `Did you mean ${likely}?`
        : `itchswitch ${command.name()} --help lists the flags.`;
      throw SourceError.at(place, `${command.name()} has no flag named ${name}`, hint);
    }
    if (value === '' && !option?.isBoolean())
      throw SourceError.at(setting.valuePlace, `${name} needs a value`);
    if (option === undefined) {
      rules.push(resolve(dirname(path), value));
      continue;
    }
    const key = option.attributeName();
    const parsed = valueOf(option, setting, command.getOptionValue(key));
    const first = firstPlaces.get(name);
    if (first && !Array.isArray(parsed))
      throw SourceError.at(place, `${name} takes one value, and line ${lineOf(first)} has given it`);
    firstPlaces.set(name, first ?? place);
    if (command.getOptionValueSource(key) !== 'cli') command.setOptionValueWithSource(key, parsed, 'config');
  }
  return rules;
}

/** Adds `--config`. Call it before adding any hook that checks flags. The command's first argument is its rule files. */
export function addConfigOption(command: Command): void {
  command
    .option('--config <file>', 'take flags from lines of NAME = VALUE; the command line overrides them')
    .hook('preAction', () => {
      const { config } = command.opts<{ config?: string }>();
      if (config === undefined) return;
      const rules = applyConfig(command, config);
      if (command.args.length === 0) command.processedArgs[0] = rules;
    });
}
