// The JSON that the console's API returns. The browser imports this file too, so it imports nothing.

export interface EntrySummary {
  readonly dn: string;
  readonly name: string;
  /** A group's description, or a person's mail address or login name. */
  readonly detail?: string | undefined;
  readonly isGroup: boolean;
  /** Left out unless the account may read the group's classes. */
  readonly kind?: string | undefined;
}

/**
 * Why `group` holds `from` or its members. Beside those of the `explain` command: `direct` and `hidden` stand for
 * reasons that the account may not see, `directory` for a group that only the directory knows, and `tested` for a
 * group that a URL's filter names.
 */
export type Via =
  | 'member'
  | 'memberUid'
  | 'primary'
  | 'url'
  | 'nested'
  | 'selected'
  | 'target'
  | 'direct'
  | 'hidden'
  | 'directory'
  | 'tested';

export interface ShownStep {
  readonly from: string;
  readonly group: string;
  readonly via: Via;
  readonly url?: string | undefined;
}

export interface ShownReason {
  /** The group whose definition it is about. */
  readonly group?: EntrySummary | undefined;
  readonly text: string;
  /** Groups whose DNs stand in the text. */
  readonly named?: readonly EntrySummary[] | undefined;
  readonly url?: string | undefined;
  /** Of the terms that the URL's filter joins by AND, those that the account finds false for the entry. */
  readonly unmet?: readonly string[] | undefined;
  readonly fix?: string | undefined;
}

export interface Account {
  readonly dn: string;
  readonly name: string;
  /** False for an account such as OpenLDAP's root DN. */
  readonly hasEntry: boolean;
  readonly isAdmin: boolean;
  readonly expiresAt: string;
}

export interface SessionAnswer {
  readonly account: Account | null;
}

export interface SearchAnswer {
  readonly people: readonly EntrySummary[];
  readonly groups: readonly EntrySummary[];
  readonly hasMore: boolean;
  /** The directory gave up before it had looked at every entry. */
  readonly isPartial: boolean;
}

export interface EntryAnswer {
  readonly entry: EntrySummary;
  readonly attributes: Readonly<Record<string, readonly string[]>>;
  readonly groups: readonly (EntrySummary & { readonly isDirect: boolean })[];
  /** Incomplete groups, which the entry may or may not be in. At most 50. */
  readonly unknown: readonly EntrySummary[];
  /** Nearest first. */
  readonly steps: readonly ShownStep[];
}

export interface ExplainAnswer {
  readonly entry: EntrySummary;
  readonly group: EntrySummary;
  /** `hidden`: the account may not know who is in the group. */
  readonly membership: 'yes' | 'no' | 'unknown' | 'hidden';
  readonly path: readonly ShownStep[];
  /** The groups on the path. */
  readonly groups: readonly EntrySummary[];
  readonly reasons: readonly ShownReason[];
}

/** How many groups a `GroupAnswer` gives of those inside the group, and of those around it. */
export const MAX_NESTED_GROUPS = 200;

export interface GroupAnswer {
  readonly group: EntrySummary;
  readonly definition: {
    readonly memberAttributes: readonly string[];
    readonly urls: readonly string[];
    readonly target?: string | undefined;
    readonly isDeclared: boolean;
  };
  readonly areMembersHidden: boolean;
  /** Why not all members are known. Empty if they are. */
  readonly incomplete: readonly ShownReason[];
  readonly areDirectMembersKnown: boolean;
  /** The groups that it nests and that nest it, at any depth, and the steps between them. */
  readonly groups: readonly EntrySummary[];
  readonly steps: readonly ShownStep[];
  readonly hasMore: boolean;
}

export interface MembersAnswer {
  readonly counts: { readonly direct: number; readonly total: number; readonly groups: number };
  /** The number of members that `depth` and `q` leave. */
  readonly matches: number;
  readonly page: number;
  readonly pages: number;
  readonly members: readonly (EntrySummary & { readonly isDirect: boolean })[];
}

export interface Sample {
  readonly count: number;
  readonly sample: readonly EntrySummary[];
}

export interface TrialAnswer {
  readonly url: string;
  readonly selected: Sample;
  /** A limit ended the search, so more entries may match. */
  readonly isPartial: boolean;
  readonly warnings: readonly string[];
  readonly comparison?: { readonly group: EntrySummary; readonly gained: Sample; readonly lost: Sample } | undefined;
  readonly ldif: string;
}

export interface Finding {
  readonly kind: string;
  readonly dn: string;
  readonly name: string;
  readonly message: string;
  readonly fix: string;
  readonly isGroup: boolean;
  readonly time?: string | undefined;
}

export interface FindingList {
  readonly findings: readonly Finding[];
  readonly hasMore: boolean;
}

export interface FindingsAnswer {
  readonly incomplete: FindingList;
  readonly cycles: FindingList;
  readonly other: FindingList;
  readonly drift: FindingList;
  readonly cleanUp: FindingList;
}

export interface StatusAnswer {
  readonly version: string;
  readonly uptimeSeconds: number;
  readonly directory: {
    readonly url: string;
    readonly servers: readonly string[];
    readonly isUp: boolean;
    readonly product: string;
  };
  readonly graph: {
    readonly isFresh: boolean;
    readonly reason?: string | undefined;
    readonly ageSeconds: number;
    readonly feed?: string | undefined;
    readonly isVerifying: boolean;
    readonly verifiedAt?: string | undefined;
    readonly bases: readonly string[];
    readonly size?:
      | { readonly entries: number; readonly memberships: number; readonly groups: Readonly<Record<string, number>> }
      | undefined;
  };
  readonly integrity: { readonly isEnabled: boolean; readonly pending: number; readonly isRepairHalted: boolean };
}

export interface ErrorAnswer {
  readonly error: string;
}
