import { Option } from 'commander';

// Each group of flags that several commands share stands beside the type of what it parses to.

export function flag<T>(names: string, help: string, parse?: (text: string, earlier: T) => T): Option {
  const option = new Option(names, help);
  return parse ? option.argParser(parse) : option;
}

export function group(title: string, options: Option[]): Option[] {
  return options.map((option) => option.helpGroup(title));
}
