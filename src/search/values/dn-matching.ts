import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { SubstringsItem } from '../../ldap/schema/substrings.ts';

/** Active Directory accepts `<SID=...>`, `<GUID=...>` and `<WKGUID=...>` in place of a DN. */
export function isAlternativeDn(text: string): boolean {
  return alternativeDnIn(text) !== undefined;
}

/** A client may also send back a whole extended DN. Its first part names the entry, also after a rename. */
export function alternativeDnIn(text: string): string | undefined {
  return /^<(?:SID|GUID|WKGUID)=[^>]+>(?=;|$)/i.exec(text)?.[0];
}

/** The group that a DN names, in the usual form or in one of Active Directory's. */
export function groupNamed(text: string, graph: GroupGraph): Vertex | undefined {
  const alternative = alternativeDnIn(text);
  return alternative ? graph.vertexNamedBy(alternative) : graph.vertexAt(graph.schema.dnKey(text));
}

/**
 * Tests DNs against a substring assertion. No standard has such a rule, so this does as 389 DS: it ignores case, and
 * also spaces around the separators.
 */
export function dnSubstringsTest({ initial, any, final }: SubstringsItem): (dn: string) => boolean {
  const [start, middle, end] = [fold(initial), any.map((part) => fold(part)), fold(final)];
  return (dn) => {
    const value = fold(dn);
    if (!value.startsWith(start)) return false;
    let at = start.length;
    for (const part of middle) {
      const found = value.indexOf(part, at);
      if (found < 0) return false;
      at = found + part.length;
    }
    return value.length - end.length >= at && value.endsWith(end);
  };
}

function fold(text: string | Buffer = ''): string {
  const lower = text.toString().toLowerCase();
  return lower.includes(' ') ? lower.replace(/ +/g, ' ').replace(/ ?([,=+]) ?/g, '$1') : lower;
}

/** With the extended DN control, Active Directory puts `<GUID=...>;<SID=...>;` before each DN. */
export function withoutExtendedPart(value: string): string {
  return value.startsWith('<') ? value.replace(/^(?:<[^>]*>;)+/, '') : value;
}
