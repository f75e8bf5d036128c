import type { ComponentChildren } from 'preact';
import type { EntrySummary, ShownReason } from '../../api.ts';
import { capitalized, sentence } from '../words.ts';
import { EntryLink, Icon, Wrapped } from './basics.tsx';

const SHOWN_AT_FIRST = 4;

/** Why an entry is no member, or why not all members are known. */
export function Reasons({ reasons }: { reasons: readonly ShownReason[] }): ComponentChildren {
  const shown = reasons.length > SHOWN_AT_FIRST + 1 ? SHOWN_AT_FIRST : reasons.length;
  const list = (some: readonly ShownReason[]): ComponentChildren => (
    <ul class="reasons">
      {some.map((reason) => (
        <Reason key={JSON.stringify(reason)} {...reason} />
      ))}
    </ul>
  );
  return (
    <>
      {shown > 0 && list(reasons.slice(0, shown))}
      {shown < reasons.length && (
        <details>
          <summary>Further reasons</summary>
          {list(reasons.slice(shown))}
        </details>
      )}
    </>
  );
}

function Reason({ group, text, named = [], url, unmet, fix }: ShownReason): ComponentChildren {
  return (
    <li>
      {group && (
        <p>
          <EntryLink entry={group} />
        </p>
      )}
      <p>{withLinks(url ? capitalized(text) : sentence(text), named)}</p>
      {url && (
        <code class="block">
          <Wrapped text={url} />
        </code>
      )}
      {unmet?.map((term) => (
        <p key={term} class="unmet">
          <Icon name="bad" /> Not met:{' '}
          <code>
            <Wrapped text={term} />
          </code>
        </p>
      ))}
      {fix && (
        <p>
          <strong>Fix:</strong> <Wrapped text={sentence(fix)} />
        </p>
      )}
    </li>
  );
}

/** Puts a link in place of each group's DN. One inside a filter has no space before it, and stays. */
function withLinks(text: string, [group, ...others]: readonly EntrySummary[]): ComponentChildren {
  if (!group) return <Wrapped text={text} />;
  const [before = '', ...after] = text.split(` ${group.dn}`);
  return [
    withLinks(before, others),
    after.map((rest) => [' ', <EntryLink key={rest} entry={group} />, withLinks(rest, others)]),
  ];
}
