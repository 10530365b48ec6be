import type { Command } from 'commander';

/**
 * A flag that takes one value keeps its last, which scripts use to override a default. This says so, for `command` and
 * all below it. A flag whose parser collects its values into a list loses none.
 */
export function warnOfRepeatedFlags(command: Command): void {
  for (const option of command.options) {
    let earlier: string | undefined;
    command.on(`option:${option.name()}`, (value: string | undefined) => {
      const isList = Array.isArray(command.getOptionValue(option.attributeName()));
      if (!isList && earlier !== undefined && earlier !== value)
        console.error(`warning: ${option.long} takes one value but is given again; only the last is used`);
      earlier = value;
    });
  }
  command.commands.forEach(warnOfRepeatedFlags);
}
