import { parseDn } from './dn.ts';
import { ANY_ENTRY, type Filter } from './filter/filter.ts';
import { formatFilter, parseFilter } from './filter/filter-string.ts';
import { LdapError, ResultCode } from './result.ts';
import { optionsOf } from './schema/attribute-selector.ts';
import { Schema } from './schema/schema.ts';
import { SCOPES, type Scope } from './scope.ts';
import { isAttributeDescription, isOid, quote, unescapeHex, utf8Text } from './text.ts';
import type { SearchRequest } from './wire/requests.ts';

/** An extension that is not critical. None is understood, so a URL with a critical one is refused. */
export interface UrlExtension {
  readonly type: string;
  readonly value?: string | undefined;
}

export interface LdapUrlParts {
  /** `ldaps://` in place of `ldap://`. */
  readonly isSecure?: boolean | undefined;
  /** An IPv6 address has no brackets. */
  readonly host?: string | undefined;
  /** 1 to 65535. Default: 389, or 636 if secure. */
  readonly port?: number | undefined;
  /** The base DN. Default: the root. */
  readonly name?: string | undefined;
  readonly attributes?: readonly string[] | undefined;
  /** Default: `base`. */
  readonly scope?: Scope | undefined;
  /** Default: `(objectClass=*)`. */
  readonly filter?: Filter | string | undefined;
  readonly extensions?: readonly UrlExtension[] | undefined;
}

const SCOPE_NAMES = new Map<string, Scope>([
  ...SCOPES.map((scope) => [scope, scope] as const),
  ...['subord', 'subordinate', 'children'].map((name) => [name, 'subordinates'] as const),
]);

const defaultPort = (isSecure: boolean): number => (isSecure ? 636 : 389);

/** An LDAP URL (RFC 4516). Whatever is wrong with one is an `LdapError` with code 21. */
export class LdapUrl {
  /** The schema decides which base DNs and attribute names `equals` takes for the same. */
  static valueOf(text: string, schema?: Schema): LdapUrl {
    try {
      return new LdapUrl(partsOf(text), schema);
    } catch (error) {
      throw error instanceof LdapError ? invalid(`${quote(text)} is not an LDAP URL: ${error.message}`) : error;
    }
  }

  readonly isSecure: boolean;
  readonly host: string | undefined;
  readonly port: number;
  /** The base DN, as spelled. */
  readonly name: string;
  readonly attributes: readonly string[];
  readonly scope: Scope;
  readonly filter: Filter;
  readonly extensions: readonly UrlExtension[];
  readonly #schema: Schema;

  constructor(parts: LdapUrlParts = {}, schema: Schema = Schema.standard()) {
    this.isSecure = parts.isSecure ?? false;
    this.host = parts.host || undefined;
    this.port = parts.port ?? defaultPort(this.isSecure);
    this.name = parts.name ?? '';
    this.attributes = [...(parts.attributes ?? [])];
    this.scope = parts.scope ?? 'base';
    this.filter = typeof parts.filter === 'string' ? parseFilter(parts.filter) : (parts.filter ?? ANY_ENTRY);
    this.extensions = (parts.extensions ?? []).map(({ type, value }) => ({ type, value }));
    this.#schema = schema;
    validate(this);
  }

  /** A copy with some parts changed. */
  with(parts: LdapUrlParts): LdapUrl {
    return new LdapUrl({ ...this, ...parts }, this.#schema);
  }

  asSearchRequest(): SearchRequest {
    return { baseObject: this.name, scope: this.scope, filter: this.filter, attributes: this.attributes };
  }

  /** Ignores the spelling of the host, the base DN and attribute names. Assertion values must be the same bytes. */
  equals(other: unknown): boolean {
    return other instanceof LdapUrl && normalForm(this, this.#schema) === normalForm(other, this.#schema);
  }

  toString(): string {
    const port = this.port === defaultPort(this.isSecure) ? '' : `:${this.port}`;
    const host = isIpv6(this.host ?? '') ? `[${this.host}]` : percentEncode(this.host ?? '', /[^\w.~-]/gu);
    const extensions = this.extensions.map(({ type, value }) =>
      value === undefined ? type : `${type}=${percentEncode(value).replaceAll(',', '%2C')}`,
    );
    const fields = [
      percentEncode(this.name),
      this.attributes.map((name) => percentEncode(name)).join(','),
      this.scope,
      percentEncode(formatFilter(this.filter)),
      ...(extensions.length > 0 ? [extensions.join(',')] : []),
    ];
    return `${this.isSecure ? 'ldaps' : 'ldap'}://${host}${port}/${fields.join('?')}`;
  }
}

function invalid(message: string): LdapError {
  return new LdapError(ResultCode.invalidAttributeSyntax, message);
}

function validate({ port, name, attributes, scope, extensions }: LdapUrl): void {
  if (!Number.isInteger(port) || port < 1 || port > 65_535) throw invalid(`port ${port} is not between 1 and 65535`);
  if (!SCOPES.includes(scope)) throw unknownScope(scope);
  for (const each of attributes) {
    const isSelector = each === '*' || each === '+' || isAttributeDescription(each.replace(/^@/, ''));
    if (!isSelector) throw invalid(`${quote(each)} is not an attribute name`);
  }
  for (const { type } of extensions) {
    if (type.startsWith('!')) throw invalid(`the critical extension ${quote(type.slice(1))} is not supported`);
    if (!isOid(type)) throw invalid(`${quote(type)} is not the name of an extension`);
  }
  try {
    parseDn(name);
  } catch (error) {
    throw error instanceof LdapError ? invalid(`the base ${error.message}`) : error;
  }
}

function unknownScope(name: string): LdapError {
  return invalid(`the scope ${quote(name)} is none of ${SCOPES.join(', ')}`);
}

function partsOf(text: string): LdapUrlParts {
  const url = /^(ldaps?):\/\/([^/]*)(?:\/(.*))?$/is.exec(text.trimStart());
  if (!url) throw invalid('it must begin with ldap:// or ldaps://');
  const [, scheme = '', authority = '', path = ''] = url;
  const [name = '', attributes = '', scopeName = '', filter = '', extensions = '', surplus] = path.split('?', 6);
  if (surplus !== undefined) throw invalid('it has too many parts; a "?" within one must be written %3F');
  const scopeText = percentDecode(scopeName).trim();
  const scope = SCOPE_NAMES.get(scopeText.toLowerCase() || 'base');
  if (!scope) throw unknownScope(scopeText);
  return {
    isSecure: scheme.toLowerCase() === 'ldaps',
    ...hostAndPort(path === '' ? authority.trimEnd() : authority),
    name: percentDecode(name),
    attributes: listOf(attributes).map((each) => each.trim()),
    scope,
    filter: filter.trim() === '' ? undefined : percentDecode(filter),
    extensions: listOf(extensions).map(extensionOf),
  };
}

function hostAndPort(authority: string): Pick<LdapUrlParts, 'host' | 'port'> {
  const [whole, ipv6, host = '', port] = /^(?:\[([^\]]*)\]|([^:[\]?=,@\s]*))(?::(\d*))?$/.exec(authority) ?? [];
  if (whole === undefined || (ipv6 !== undefined && !isIpv6(ipv6))) {
    throw invalid(`${quote(authority)} is not a host and port; without them, the base DN follows ldap:///`);
  }
  return { host: ipv6 ?? percentDecode(host), port: port ? Number(port) : undefined };
}

function isIpv6(host: string): boolean {
  return host.includes(':') && /^[\da-f:.]+$/i.test(host);
}

function listOf(field: string): string[] {
  return field.trim() === '' ? [] : field.split(',').map(percentDecode);
}

function extensionOf(text: string): UrlExtension {
  const equals = text.indexOf('=');
  return equals < 0 ? { type: text.trim() } : { type: text.slice(0, equals).trim(), value: text.slice(equals + 1) };
}

function percentDecode(text: string): string {
  const bytes = unescapeHex(text, '%');
  if (!bytes) throw invalid('a "%" needs two hex digits after it, and is itself written %25');
  const decoded = utf8Text(bytes);
  if (decoded === undefined) throw invalid('its percent escapes are not UTF-8');
  return decoded;
}

/** `|` is left readable, as every directory's own examples of member URLs have it. */
function percentEncode(text: string, unsafe = /[^\w.~!$&'()*+,;=:@|-]/gu): string {
  return text.replace(unsafe, (char) => Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&'));
}

function normalForm(url: LdapUrl, schema: Schema): string {
  return JSON.stringify([
    url.isSecure,
    url.host?.toLowerCase(),
    url.port,
    schema.dnKey(url.name),
    [...new Set(url.attributes.map((name) => normalDescription(name, schema)))].sort(),
    url.scope,
    formatFilter(normalFilter(url.filter, schema)),
    url.extensions.map(({ type, value }) => [type.toLowerCase(), value]),
  ]);
}

function normalDescription(description: string, schema: Schema): string {
  return [schema.canonicalName(description), ...optionsOf(description).sort()].join(';');
}

function normalFilter(filter: Filter, schema: Schema): Filter {
  if ('filters' in filter) return { ...filter, filters: filter.filters.map((each) => normalFilter(each, schema)) };
  if (filter.type === 'not') return { ...filter, filter: normalFilter(filter.filter, schema) };
  return filter.attribute === undefined
    ? filter
    : { ...filter, attribute: normalDescription(filter.attribute, schema) };
}
