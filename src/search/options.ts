export interface MemberOptions {
  readonly nestedMemberFilter: boolean;
  readonly nestedMemberValues: boolean;
  readonly allowRetrievingMembership: boolean;
}

export interface SearchOptions extends MemberOptions {
  readonly filterDepth: number;
  /** Of one connection. */
  readonly pagedSearches: number;
  readonly offersStartTls: boolean;
  readonly offersTransactions: boolean;
}
