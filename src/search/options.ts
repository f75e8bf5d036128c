export interface MemberOptions {
  readonly nestedMemberFilter: boolean;
  readonly nestedMemberValues: boolean;
  readonly allowRetrievingMembership: boolean;
  readonly memberOfSubstrings: boolean | 'auto';
}

export interface SearchOptions extends MemberOptions {
  readonly filterDepth: number;
  /** How many paged searches one connection may have open. */
  readonly pagedSearches: number;
  readonly offersStartTls: boolean;
  readonly offersTransactions: boolean;
}
