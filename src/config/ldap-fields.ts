import { parseDn } from '../ldap/dn.ts';
import { parseFilter } from '../ldap/filter/filter-string.ts';
import { isOid } from '../ldap/text.ts';
import { LdapUrl } from '../ldap/url.ts';
import { expected, type Field, text } from './fields.ts';

export function dn(): Field<string> {
  return text(parseDn);
}

export function attributeName(): Field<string> {
  return text((name) => isOid(name) || expected('one attribute name or OID', name));
}

export function memberUrl(): Field<string> {
  return text((url) => LdapUrl.valueOf(url));
}

export function filterCriterion(): Field<string> {
  return text((criterion) => {
    const colon = criterion.indexOf(':');
    if (colon < 0 || !isOid(criterion.slice(0, colon).trim())) {
      expected('attribute:(filter), such as member:(objectClass=person)', criterion);
    }
    parseFilter(criterion.slice(colon + 1).trim());
  });
}
