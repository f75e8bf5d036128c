import type { KeyPath, Problem } from './problems.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-([^}]*))?\})?/g;

/**
 * Replaces `${NAME}` and `${NAME:-default}` in every value of parsed YAML; `$${` is a literal `${`.
 * What the environment supplies is never parsed or substituted again.
 */
export function substitute(value: unknown, env: Environment, problems: Problem[], path: KeyPath = []): unknown {
  if (Array.isArray(value)) return value.map((item, index) => substitute(item, env, problems, [...path, index]));
  if (typeof value === 'object' && value !== null) {
    const entries = Object.entries(value).map(([key, each]) => [key, substitute(each, env, problems, [...path, key])]);
    return Object.fromEntries(entries.filter(([, each]) => each !== undefined));
  }
  if (typeof value !== 'string') return value;

  let optional = false;
  const text = value.replace(REFERENCE, (match, name: string | undefined, fallback: string | undefined) => {
    if (match === '$${') return '${';
    const found = name !== undefined && Object.hasOwn(env, name) ? env[name] : undefined;
    if (fallback !== undefined) {
      optional = true;
      return found || fallback;
    }
    if (found !== undefined) return found;
    const message =
      name === undefined
        ? `"\${" must begin \${NAME} or \${NAME:-default}; write "$\${" to mean those characters`
        : `the environment variable ${name} is not set`;
    problems.push({ path, message });
    return match;
  });
  // `${NAME:-}` leaves a key out unless the variable is set.
  return optional && text === '' && typeof path.at(-1) === 'string' ? undefined : text;
}
