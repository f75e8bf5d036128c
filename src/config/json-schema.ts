import type * as z from 'zod';
import { jsonSchemaOf } from './fields.ts';
import { settingsSchema } from './schema.ts';

type JsonSchema = z.core.JSONSchema.BaseSchema;

/** The content of proxy.schema.json. */
export function settingsJsonSchema(): JsonSchema {
  return { title: 'ldap-group-proxy settings', ...jsonSchemaOf(settingsSchema) };
}

/** Every section and setting by its dotted key. */
export function settingKeys(schema: JsonSchema = settingsJsonSchema(), prefix = ''): Map<string, JsonSchema> {
  const properties = (schema.properties ?? schema.anyOf?.[0]?.properties ?? {}) as Record<string, JsonSchema>;
  return new Map(
    Object.entries(properties).flatMap(([name, each]) => [
      [prefix + name, each] as const,
      ...settingKeys(each, `${prefix}${name}.`),
    ]),
  );
}
