import { resolve } from 'node:path';
import type * as z from 'zod';
import { conflictsIn } from './conflicts.ts';
import { type KeyPath, type Problem, SettingsError } from './problems.ts';
import { settingsSchema } from './schema.ts';
import { unknownKey } from './suggest.ts';

type CamelCase<Key> = Key extends `${infer Head}-${infer Tail}` ? `${Head}${Capitalize<CamelCase<Tail>>}` : Key;

type CamelCased<T> = T extends readonly (infer Item)[]
  ? readonly CamelCased<Item>[]
  : T extends object
    ? { readonly [Key in keyof T as CamelCase<Key>]: CamelCased<T[Key]> }
    : T;

/** Settings as proxy.yaml spells them. */
export type SettingsInput = z.input<typeof settingsSchema>;

/** Valid settings with their defaults: keys in camelCase, durations in milliseconds, sizes in bytes, paths absolute. */
export type Settings = CamelCased<z.output<typeof settingsSchema>>;

/** Throws a `SettingsError` that lists every problem. Relative paths start at `folder`. Reads no file. */
export function parseSettings(input: unknown, folder: string = process.cwd()): Settings {
  // With the required sections present, a problem names the key that is missing from them.
  const sections = typeof input === 'object' && !Array.isArray(input) ? { upstream: {}, groups: {}, ...input } : input;
  const parsed = settingsSchema.safeParse(sections);
  const problems = [...(parsed.error?.issues.flatMap(problemsOf) ?? []), ...conflictsIn(sections)];
  if (problems.length > 0) throw new SettingsError(problems);
  return finish(parsed.data, '', folder) as Settings;
}

function problemsOf(issue: z.core.$ZodIssue): Problem[] {
  const path = issue.path as KeyPath;
  if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => unknownKey(path, key));
  return [{ path, message: issue.message }];
}

function finish(value: unknown, key: string, folder: string): unknown {
  if (typeof value === 'string') return key.endsWith('-file') ? resolve(folder, value) : value;
  if (Array.isArray(value)) return value.map((item) => finish(item, key, folder));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, each]) => [
      name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase()),
      finish(each, name, folder),
    ]),
  );
}
