export type KeyPath = readonly (string | number)[];

export interface Problem {
  /** Empty if the problem is with the file as a whole. */
  readonly path: KeyPath;
  readonly message: string;
  readonly line?: number | undefined;
}

/** Lists every problem found, one a line. It never holds a secret's value. */
export class SettingsError extends Error {
  override readonly name: string = 'SettingsError';
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[], file?: string) {
    super(problems.map((problem) => describe(problem, file)).join('\n'));
    this.problems = problems;
  }
}

function describe({ path, message, line }: Problem, file: string | undefined): string {
  const place = [file, line].filter(Boolean).join(':');
  return [place, keyOf(path), message].filter(Boolean).join(': ');
}

/** A path as the documentation writes it: without positions in lists. */
export function keyOf(path: KeyPath): string {
  return path.filter((step) => typeof step === 'string').join('.');
}
