import { Command } from 'commander';
import { loadSettings } from '../config/load.ts';
import { covers } from '../groups/bases.ts';
import { explainMembership } from '../groups/explain.ts';
import { causeInWords } from '../groups/finding.ts';
import { withDirectory } from './directory.ts';
import { findGroupDn } from './lookup.ts';
import { type ConfigOptions, configOption, examples, formatOption } from './options.ts';
import { counted, printable, printJson, printLines } from './output.ts';

const FORMATS = ['text', 'json'] as const;

interface Options extends ConfigOptions {
  readonly format: (typeof FORMATS)[number];
  readonly direct?: boolean;
}

export function membersCommand(): Command {
  return new Command('members')
    .summary("list a group's members")
    .description(
      "Lists the DNs of a group's members, sorted, with nested groups and their members. " +
        'Reads the directory as the service account, and needs no running proxy.',
    )
    .argument('<group>', 'a DN, a filter such as cn=staff, or a name')
    .option('--direct', 'leave out those who are members only by nesting')
    .addOption(configOption())
    .addOption(formatOption(FORMATS))
    .addHelpText('after', examples('members cn=staff', 'members cn=staff,ou=groups,dc=example,dc=com --direct'))
    .action(members);
}

async function members(groupText: string, { config, format, direct }: Options): Promise<void> {
  await withDirectory(loadSettings(config), async (directory) => {
    const dn = await findGroupDn(directory, groupText);
    const graph = directory.graph();
    const vertex = graph.vertexAt(graph.schema.dnKey(dn));
    if (!vertex) throw new Error(printable(explainMembership(graph, dn, dn).reasons.join()));
    const depth = direct ? 'direct' : 'nested';
    const dnIds = graph.membersOf(vertex, depth);
    const dns = dnIds.map((dnId) => graph.dnTable.dnOf(dnId)).sort();
    if (format === 'json') printJson(dns);
    else printLines(dns);

    // A list that is longer or shorter than it should be must not pass for right.
    const keys = dnIds.map((dnId) => graph.dnTable.keyOf(dnId));
    const dangling = keys.filter((key) => covers(graph.model.bases.watched, key) && !graph.hasEntry(key)).length;
    if (dangling > 0) console.error(`No entry exists for ${counted(dangling, 'listed DN')}; audit names them.`);
    const causes = graph.whyIncomplete(vertex, depth);
    if (causes.length > 0) console.error('The group is incomplete, so it may have further members:');
    for (const { dn, message, fix } of causes) console.error(printable(`  ${dn}: ${message}. Fix: ${fix}.`));
    for (const { kind, message } of graph.faultsOf(vertex)) if (!causeInWords(kind)) console.error(printable(message));
  });
}
