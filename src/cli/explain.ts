import { Command } from 'commander';
import { loadSettings } from '../config/load.ts';
import { explainMembership, membershipSteps, unknownGroups } from '../groups/explain.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import { withDirectory } from './directory.ts';
import { diagramLines, explanationDiagramLines } from './explain/mermaid.ts';
import { explanationLines, treeLines, unknownLines } from './explain/text.ts';
import { type ChosenEntry, findEntry, findGroupDn } from './lookup.ts';
import { type ConfigOptions, configOption, examples, formatOption } from './options.ts';
import { printable, printJson, printLines } from './output.ts';

const FORMATS = ['text', 'json', 'mermaid'] as const;
type Format = (typeof FORMATS)[number];

interface Options extends ConfigOptions {
  readonly format: Format;
}

export function explainCommand(): Command {
  return new Command('explain')
    .summary('show why an entry is in a group, or why not')
    .description(
      'Shows why an entry is in a group, why not, or why that is not known. Without a group, shows the tree of all its groups. ' +
        'Reads the directory as the service account, and needs no running proxy.',
    )
    .argument('<entry>', 'a DN, a filter such as uid=ann, or a name')
    .argument('[group]', 'a DN, a filter such as cn=staff, or a name')
    .addOption(configOption())
    .addOption(formatOption(FORMATS))
    .addHelpText(
      'after',
      examples(
        'explain uid=ann',
        'explain uid=ann cn=staff,ou=groups,dc=example,dc=com',
        "explain '(mail=ann@example.com)' --format mermaid",
      ),
    )
    .action(explain);
}

async function explain(entryText: string, groupText: string | undefined, { config, format }: Options): Promise<void> {
  await withDirectory(loadSettings(config), async (directory) => {
    const entry = await findEntry(directory, entryText);
    const groupDn = groupText === undefined ? undefined : await findGroupDn(directory, groupText);
    if (groupDn === undefined) printAllGroups(directory.graph(), entry, format);
    else printOneGroup(directory.graph(), entry, groupDn, format);
    if (!entry.exists) console.error(`No entry has the DN ${printable(entry.dn)}; audit finds such references.`);
  });
}

function printAllGroups(graph: GroupGraph, { dn, exists }: ChosenEntry, format: Format): void {
  const steps = membershipSteps(graph, dn);
  const unknown = unknownGroups(graph, dn);
  const groups = [...new Set(steps.map(({ group }) => group))];
  if (format === 'json') printJson({ entry: dn, groups, ...(unknown.length > 0 && { unknown }), steps, exists });
  else printLines(format === 'text' ? treeLines(dn, steps) : diagramLines(dn, steps));
  if (format !== 'json') for (const line of unknownLines(unknown)) console.error(printable(line));
}

function printOneGroup(graph: GroupGraph, { dn, exists }: ChosenEntry, groupDn: string, format: Format): void {
  const explanation = explainMembership(graph, dn, groupDn);
  const { membership, details: _, ...fields } = explanation;
  if (format === 'json') printJson({ ...fields, ...(membership === 'unknown' && { isKnown: false }), exists });
  else printLines(format === 'text' ? explanationLines(explanation) : explanationDiagramLines(explanation));
}
