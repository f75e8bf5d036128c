import * as z from 'zod';
import { messageOf } from '../ldap/result.ts';
import { parseDuration, parseSize } from './units.ts';

export type Field<Output, Input = string> = z.ZodType<Output, Input>;
type JsonSchema = Record<string, unknown>;

/** Node's timers fire at once when given more. */
const LONGEST_TIMER = 2 ** 31 - 1;
const FROM_ENVIRONMENT: JsonSchema = { type: 'string', pattern: '\\$\\{' };

function orEnvironment(json: JsonSchema): JsonSchema {
  return { anyOf: [json, FROM_ENVIRONMENT] };
}

/**
 * A single value. `read` gets it as text, because YAML's guess at a type loses what was meant (`0123`)
 * and the environment has only text. What `read` throws becomes the problem's message.
 */
export function scalar<Output, Input = string>(
  read: (text: string) => Output,
  json: JsonSchema = { type: 'string' },
): Field<Output, Input> {
  return z
    .custom<Input>()
    .transform((value: unknown, context): Output => {
      try {
        if (value === undefined || value === null) throw new Error('is required');
        if (Array.isArray(value)) throw new Error('takes one value, not a list');
        if (typeof value === 'object')
          throw new Error('takes a value, not keys; quote a value that contains ": " or "{"');
        return read(String(value));
      } catch (error) {
        context.issues.push({ code: 'custom', message: messageOf(error), input: undefined });
        return z.NEVER;
      }
    })
    .meta(json);
}

/** Text that is kept as written, once `validate` has not thrown. */
export function text(validate?: (text: string) => unknown): Field<string> {
  return scalar((value) => {
    if (value.trim() === '') throw new Error('must not be empty');
    // A space after a backslash belongs to a DN's value.
    const trimmed = value.trimStart().replace(/(?<!\\)\s+$/, '');
    validate?.(trimmed);
    return trimmed;
  });
}

export function secret(): Field<string> {
  return scalar(
    (value) => {
      if (value === '') throw new Error('must not be empty: directories treat that as an anonymous bind');
      return value;
    },
    { type: ['string', 'number'] },
  );
}

export function readFlag(value: string): boolean | undefined {
  if (/^(true|yes|on|1)$/i.test(value.trim())) return true;
  return /^(false|no|off|0)$/i.test(value.trim()) ? false : undefined;
}

export function flag(): Field<boolean, boolean | string> {
  return scalar((value) => readFlag(value) ?? expected('true or false', value), orEnvironment({ type: 'boolean' }));
}

export function flagOrAuto(): Field<boolean | 'auto', boolean | string> {
  return scalar(
    (value) => (/^auto$/i.test(value.trim()) ? 'auto' : (readFlag(value) ?? expected('true, false or auto', value))),
    orEnvironment({ enum: [true, false, 'auto'] }),
  );
}

export function choice<const Choice extends string>(
  choices: readonly Choice[],
  refuse?: (text: string) => void,
): Field<Choice> {
  const plain = (value: string): string => value.toLowerCase().replace(/[\s_-]/g, '');
  return scalar(
    (value) => {
      const found = choices.find((each) => plain(each) === plain(value));
      if (found === undefined) refuse?.(plain(value));
      return found ?? expected(`one of ${choices.join(', ')}`, value);
    },
    orEnvironment({ enum: choices }),
  );
}

export function count(maximum = 2 ** 31 - 1): Field<number, number | string> {
  return scalar(
    (value) => {
      const number = /^\d+$/.test(value.trim()) ? Number(value) : 0;
      return number >= 1 && number <= maximum ? number : expected(`a whole number from 1 to ${maximum}`, value);
    },
    orEnvironment({ type: 'integer', minimum: 1, maximum }),
  );
}

function readDuration(value: string, mayBeZero: boolean, wanted: string): number {
  const time = parseDuration(value.trim()) ?? expected(wanted, value);
  if (time === 0 && !mayBeZero) throw new Error('must be longer than zero');
  if (time > LONGEST_TIMER) throw new Error('must be at most 24 days');
  return time;
}

export function duration(zero?: 'or zero'): Field<number, string | 0> {
  return scalar(
    (value) => readDuration(value, zero !== undefined, 'a duration such as 500ms, 5s or 2 m'),
    zero ? { anyOf: [{ type: 'string' }, { const: 0 }] } : { type: 'string' },
  );
}

export function durationAutoOrOff(): Field<number | 'auto' | 'off', string | false> {
  return scalar(
    (value) => {
      if (/^auto$/i.test(value.trim())) return 'auto';
      return readFlag(value) === false ? 'off' : readDuration(value, false, 'a duration such as 5m, auto or off');
    },
    { anyOf: [{ type: 'string' }, { const: false }] },
  );
}

export function size(): Field<number, number | string> {
  return scalar(
    (value) => {
      const bytes = parseSize(value.trim()) ?? expected('a size such as 256KiB or 16MiB', value);
      return bytes >= 1024 && bytes <= 2 ** 30 ? bytes : expected('a size from 1KiB to 1GiB', value);
    },
    { type: ['string', 'integer'] },
  );
}

/** A list, or a single value in its place. */
export function list<Output, Input>(
  item: Field<Output, Input>,
  minItems: 0 | 1 = 0,
): Field<Output[], Input | readonly Input[]> {
  const { $schema: _, ...items } = jsonSchemaOf(item);
  return z
    .custom<Input | readonly Input[]>()
    .transform((value) => (value === undefined || value === '' ? [] : [value].flat()) as Input[])
    .pipe(z.array(item).min(minItems, 'is required'))
    .meta({ anyOf: [items, { type: 'array', items, ...(minItems ? { minItems } : {}) }] });
}

export function keys<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, `takes keys, such as "${Object.keys(shape)[0]}:"`);
}

/** In YAML, a section whose keys are all commented out is null. */
export const MAY_BE_EMPTY: JsonSchema = { type: ['object', 'null'] };

export function jsonSchemaOf(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  return z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any', target: 'draft-7' });
}

export function expected(what: string, value: string): never {
  throw new Error(`must be ${what}, not ${JSON.stringify(value)}`);
}
