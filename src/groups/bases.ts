import type { Capabilities } from '../ldap/capabilities.ts';
import { type DnKey, isWithin, ROOT_KEY } from '../ldap/dn.ts';
import type { GroupOptions } from './options.ts';

export interface Base {
  readonly dn: string;
  readonly key: DnKey;
}

export function covers(bases: readonly Base[], key: DnKey): boolean {
  for (const base of bases) if (isWithin(key, base.key)) return true;
  return false;
}

/** The parts of a directory that hold groups and their members. */
export class Bases {
  readonly namingContexts: readonly Base[];
  readonly groups: readonly Base[];
  /** Where URLs and `memberUid` find members. */
  readonly members: readonly Base[];
  /** Both together: the graph has every entry under these. */
  readonly watched: readonly Base[];
  /** Those that exist though no search returns an entry for them: lldap's suffix and its two containers. */
  readonly implied: readonly Base[];

  constructor(options: GroupOptions, { schema, namingContexts, product }: Capabilities) {
    const baseAt = (dn: string): Base => ({ dn, key: schema.dnKey(dn) ?? ROOT_KEY });
    this.namingContexts = namingContexts.map(baseAt).sort((a, b) => b.key.length - a.key.length);
    this.groups = this.outermost(options.baseDn.map(baseAt));
    const contexts = this.groups.map((base) => this.namingContextOf(base.key) ?? base);
    this.members = this.outermost(options.memberBaseDn.length > 0 ? options.memberBaseDn.map(baseAt) : contexts);
    this.watched = this.outermost([...this.groups, ...this.members]);
    const suffixes = product === 'lldap' ? namingContexts : [];
    this.implied = suffixes.flatMap((dn) => [dn, `ou=people,${dn}`, `ou=groups,${dn}`]).map(baseAt);
  }

  /** The innermost one that holds the DN. */
  namingContextOf(key: DnKey): Base | undefined {
    return this.namingContexts.find((context) => isWithin(key, context.key));
  }

  /** A search does not cross into another naming context, so a base in one stays even if another base holds it. */
  outermost(bases: readonly Base[]): Base[] {
    const kept: Base[] = [];
    for (const base of bases.toSorted((a, b) => a.key.length - b.key.length)) {
      const neighbours = kept.filter(({ key }) => this.namingContextOf(key) === this.namingContextOf(base.key));
      if (!covers(neighbours, base.key)) kept.push(base);
    }
    return kept;
  }
}
