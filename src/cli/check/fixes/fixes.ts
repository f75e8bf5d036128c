import type { Settings } from '../../../config/settings.ts';
import { isWithin, ROOT_KEY } from '../../../ldap/dn.ts';
import { attribute } from '../../../ldap/entry.ts';
import { formatLine, formatModify } from '../../../ldap/ldif-format.ts';
import type { ServiceClient } from '../../../upstream/service-client.ts';

/** One LDIF change record, with the blank line that ends it. */
export type ChangeRecord = string;

/**
 * Writes the changes that one kind of server needs. Each method gives none where the server has no such change, or
 * where it would not be safe: nothing is ever granted to anonymous. `base` picks the database to change.
 */
export interface Fixes {
  /** Who must apply the changes, and how. */
  readonly instructions: readonly string[];
  limits(base: string): ChangeRecord[];
  readRights(base: string): ChangeRecord[];
  writeRights(base: string): ChangeRecord[];
  changeFeed(base: string): ChangeRecord[];
  index(base: string, attribute: string): ChangeRecord[];
  /** Adds the object classes for dynamic and virtual groups that the server lacks. */
  schema(): ChangeRecord[];
}

export const NO_FIXES: Fixes = {
  instructions: [],
  limits: () => [],
  readRights: () => [],
  writeRights: () => [],
  changeFeed: () => [],
  index: () => [],
  schema: () => [],
};

export interface FixContext {
  readonly settings: Settings;
  readonly service: ServiceClient;
  /** The service account's DN. Undefined if it is anonymous, or binds by a name that is no DN. */
  readonly account: string | undefined;
}

/** Attributes that the service account has no need to read. */
const SECRETS = [
  ...['userPassword', 'authPassword', 'pwdHistory', 'passwordHistory', 'userPKCS12', 'oathSecret', 'nsSymmetricKey'],
  ...['sambaNTPassword', 'sambaLMPassword', 'sambaPasswordHistory', 'ipaNTHash'],
  ...['krbPrincipalKey', 'krbExtraData', 'krbPwdHistory', 'krb5Key'],
];

export function secretAttributes(context: FixContext): string[] {
  return inSchema(context, SECRETS);
}

/** Besides the maintained attributes, a rename rewrites these. */
export const DEFINING_ATTRIBUTES: readonly string[] = ['memberURL', 'ds-target-group-dn'];

/**
 * What clean-up changes, in one list or two. A server refuses a rule that names an unknown attribute, so those that
 * come with the optional schema get a rule of their own.
 */
export function writtenAttributes(context: FixContext): { why: string; names: string[] }[] {
  const known = inSchema(context, [...context.settings.referentialIntegrity.attributeType, ...DEFINING_ATTRIBUTES]);
  const toCome = DEFINING_ATTRIBUTES.filter((name) => !context.service.capabilities.schema.attributeType(name));
  return [
    { why: 'Let the service account clean up references. Nobody else is affected.', names: known },
    { why: 'The same, for the attributes of the optional schema.', names: toCome },
  ].filter(({ names }) => names.length > 0);
}

function inSchema({ service }: FixContext, names: readonly string[]): string[] {
  return [...new Set(names.flatMap((name) => service.capabilities.schema.attributeType(name)?.name ?? []))];
}

/** The innermost of these naming contexts that holds the DN. */
export function contextHolding(dn: string, contexts: readonly string[], { service }: FixContext): string | undefined {
  const { schema } = service.capabilities;
  const key = schema.dnKey(dn) ?? ROOT_KEY;
  const innermostFirst = contexts.toSorted((a, b) => b.length - a.length);
  return innermostFirst.find((context) => isWithin(key, schema.dnKey(context) ?? ROOT_KEY));
}

type Values = Readonly<Record<string, string | readonly string[]>>;

export function modify(why: string, dn: string, operation: 'add' | 'replace', values: Values): ChangeRecord {
  const changes = Object.entries(values).map(([type, each]) => ({
    operation,
    attribute: attribute(type, ...[each].flat()),
  }));
  return `# ${why}\n${formatModify(dn, changes)}`;
}

export function add(why: string, dn: string, values: Values): ChangeRecord {
  const lines = Object.entries({ dn, changetype: 'add', ...values }).flatMap(([type, each]) =>
    [each].flat().map((value) => formatLine(type, Buffer.from(value))),
  );
  return `# ${why}\n${lines.join('')}\n`;
}
