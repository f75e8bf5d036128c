import { counted, jsonText, printable } from '../output.ts';
import type { CheckFinding } from './finding.ts';

export const CHECK_FORMATS = ['text', 'json', 'ldif'] as const;
export type CheckFormat = (typeof CHECK_FORMATS)[number];

interface Placed extends CheckFinding {
  /** Undefined for a finding about the settings file. */
  readonly server: string | undefined;
}

/** Collects findings. Text is printed as they come, since a load may take a while; the other formats at the end. */
export class Report {
  readonly #file: string;
  readonly #format: CheckFormat;
  readonly #findings: Placed[] = [];
  readonly #instructions = new Set<string>();
  #server: string | undefined;

  constructor(file: string, format: CheckFormat) {
    this.#file = file;
    this.#format = format;
    this.#printText(file);
  }

  get hasErrors(): boolean {
    return this.#count('error') > 0;
  }

  /** The findings that follow are about this server. */
  begin(server: string): void {
    this.#server = server;
    this.#printText(server);
  }

  /** Notes how the LDIF is to be applied. */
  instruct(lines: readonly string[]): void {
    for (const line of lines) this.#instructions.add(line);
  }

  add(finding: CheckFinding): void {
    this.#findings.push({ server: this.#server, ...finding });
    this.#printText(`  ${headline(finding)}`);
    if (finding.fix) this.#printText(`${' '.repeat(11)}fix: ${finding.fix}`);
  }

  finish(): void {
    if (this.#format === 'json') process.stdout.write(this.#json());
    if (this.#format === 'ldif') process.stdout.write(this.#ldif());
    this.#printText('');
    this.#printText(this.#summary());
    if (this.#changes().length > 0)
      this.#printText('--format ldif prints the changes to the directory, ready for ldapmodify.');
  }

  #json(): string {
    const findings = this.#findings.map(({ changes, ...rest }) => ({ ...rest, ldif: changes?.join('') || undefined }));
    const totals = { errors: this.#count('error'), warnings: this.#count('warning') };
    return jsonText({ file: this.#file, ok: !this.hasErrors, ...totals, findings });
  }

  /** A finding that no LDIF can fix is left as a comment, so that it is not overlooked. */
  #ldif(): string {
    const changes = this.#changes();
    const lines = [this.#summary()];
    for (const finding of this.#findings) {
      const hasChanges = Boolean(finding.changes?.length);
      if (finding.level === 'ok' && !hasChanges) continue;
      lines.push(`${finding.server ?? this.#file}: ${finding.level}: ${finding.topic}: ${finding.message}`);
      lines.push(hasChanges ? '  fixed below' : `  not fixed below: ${finding.fix}`);
    }
    lines.push('', ...(changes.length > 0 ? this.#instructions : ['There is nothing to apply.']));
    if (new Set(this.#findings.flatMap(({ server, changes }) => (changes?.length ? [server] : []))).size > 1) {
      lines.push('These are for several servers. --server URL prints those for one.');
    }
    return `${lines.map((line) => `# ${printable(line)}`.trimEnd()).join('\n')}\n\n${changes.join('')}`;
  }

  /** Where two findings share a change, its later place counts: an access rule must follow those it overrides. */
  #changes(): string[] {
    const all = this.#findings.flatMap(({ changes }) => changes ?? []);
    return [...new Set(all.toReversed())].reverse();
  }

  #summary(): string {
    const [errors, warnings] = [this.#count('error'), this.#count('warning')];
    return errors + warnings === 0
      ? 'No problems found.'
      : `${counted(errors, 'error')}, ${counted(warnings, 'warning')}.`;
  }

  #count(level: CheckFinding['level']): number {
    return this.#findings.filter((finding) => finding.level === level).length;
  }

  #printText(line: string): void {
    if (this.#format === 'text') console.log(printable(line));
  }
}

function headline({ level, topic, message }: CheckFinding): string {
  return `${level.padEnd(8)} ${topic}: ${message}`;
}
