/** Makes an existing entry dynamic or virtual static without a change to the directory. */
export interface DeclaredGroup {
  readonly dn: string;
  readonly memberUrl?: readonly string[] | undefined;
  readonly target?: string | undefined;
}

/** Makes the entries of a further object class groups. Exactly one of the attributes is set. */
export interface ConfiguredKind {
  readonly objectClass: string;
  readonly memberAttribute?: string | undefined;
  readonly urlAttribute?: string | undefined;
}

export interface GroupOptions {
  readonly baseDn: readonly string[];
  /** Empty: the naming contexts of `baseDn`. */
  readonly memberBaseDn: readonly string[];
  /** Empty: any attribute that holds no secret. */
  readonly urlAttributes: readonly string[];
  readonly memberOfAttributes: readonly string[];
  readonly declared: readonly DeclaredGroup[];
  readonly kinds?: readonly ConfiguredKind[];
  readonly nestSelectedGroups?: boolean;
  readonly primaryGroups?: boolean;
}
