import { Document, isMap, isScalar } from 'yaml';

export const PASSWORD_VARIABLE = 'LDAP_PASSWORD';

export interface FirstSettings {
  readonly listen: string;
  /** Keys as proxy.yaml spells them, without the password. */
  readonly upstream: Readonly<Record<string, string | boolean | undefined>>;
  readonly bases: readonly string[];
  readonly productName: string;
}

const COMMENTS: Readonly<Record<string, string>> = {
  listen: 'Point applications here. To serve other machines, use 0.0.0.0 and add tls.cert-file and tls.key-file.',
  groups: 'Only entries at or below base-dn are groups. Whoever may write there can define one.',
  'referential-integrity':
    'With true, deletes and renames through the proxy also update the groups that list the entry.',
};

/** The text of a short proxy.yaml. A password is only ever referred to. */
export function settingsText({ listen, upstream, bases, productName }: FirstSettings): string {
  const needsPassword = upstream['bind-dn'] !== undefined && upstream['password-file'] === undefined;
  const given = Object.entries(upstream).map(([key, value]) => [
    key,
    typeof value === 'string' ? literal(value) : value,
  ]);
  const document = new Document({
    listen,
    upstream: { ...Object.fromEntries(given), password: needsPassword ? `\${${PASSWORD_VARIABLE}}` : undefined },
    groups: { 'base-dn': bases.length === 1 ? literal(bases[0] ?? '') : bases.map(literal) },
    'referential-integrity': { enabled: false },
  });
  document.commentBefore = ` Settings of ldap-group-proxy in front of ${productName}. docs/settings.md lists every key.`;
  for (const [index, { key }] of (isMap(document.contents) ? document.contents.items : []).entries()) {
    if (!isScalar(key)) continue;
    const comment = COMMENTS[String(key.value)];
    key.spaceBefore = index > 0;
    if (comment) key.commentBefore = ` ${comment}`;
  }
  return document.toString({ lineWidth: 0 });
}

/** Keeps a DN or a path from being read as a reference to the environment. */
function literal(text: string): string {
  return text.replaceAll('${', () => '$${');
}
