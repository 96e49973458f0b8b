// Descriptions that several arguments and fields share.

export const SUBJECT = '`Patient/123`, just `123`, another `Type/id`, or the URL of a subject on another server.';
export const TOKENS = 'Each is `code`, `system|code`, `|code` or `system|`, and any one may match.';
export const CATEGORY = `Categories, such as \`vital-signs\`. ${TOKENS} An empty list is no filter.`;

export const PAGING = {
  first: 'The most to put on this page.',
  after: 'The `next` of the page before, with the other arguments unchanged.',
  next: 'Give this as `after` to get the following page. Null when none follows.',
} as const;

export const MERGED =
  "Whether to answer for all the records that were merged with the subject's. Without it, `extensions.warnings` names any that are left out.";
