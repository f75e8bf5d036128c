import type { ComponentChildren } from 'preact';
import type { ShownReason } from '../../api.ts';
import { capitalized, sentence } from '../words.ts';
import { EntryLink } from './basics.tsx';

/** Why an entry is no member, or why not all members are known. */
export function Reasons({ reasons }: { reasons: readonly ShownReason[] }): ComponentChildren {
  return (
    reasons.length > 0 && (
      <ul class="reasons">
        {reasons.map((reason) => (
          <Reason key={JSON.stringify(reason)} {...reason} />
        ))}
      </ul>
    )
  );
}

function Reason({ group, text, url, fix }: ShownReason): ComponentChildren {
  return (
    <li>
      {group && (
        <p>
          <EntryLink entry={group} />
        </p>
      )}
      <p>{url ? capitalized(text) : sentence(text)}</p>
      {url && <code class="block">{url}</code>}
      {fix && (
        <p>
          <strong>Fix:</strong> {sentence(fix)}
        </p>
      )}
    </li>
  );
}
