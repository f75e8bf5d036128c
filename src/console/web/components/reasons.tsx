import type { ComponentChildren } from 'preact';
import type { ShownReason } from '../../api.ts';
import { capitalized, sentence } from '../words.ts';
import { EntryLink, Icon } from './basics.tsx';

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

function Reason({ group, text, url, unmet, fix }: ShownReason): ComponentChildren {
  return (
    <li>
      {group && (
        <p>
          <EntryLink entry={group} />
        </p>
      )}
      <p>{url ? capitalized(text) : sentence(text)}</p>
      {url && <code class="block">{url}</code>}
      {unmet?.map((term) => (
        <p key={term} class="unmet">
          <Icon name="bad" /> Not met: <code>{term}</code>
        </p>
      ))}
      {fix && (
        <p>
          <strong>Fix:</strong> {sentence(fix)}
        </p>
      )}
    </li>
  );
}
