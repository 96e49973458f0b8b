// The script that starts GraphiQL in the browser. The page is public, so the server puts no subjects in it. The script
// looks them up from the browser, with the caller's own access.

const NOTES = {
  own: "The subject here is one of this store's. The answer is empty if it has no results of the kind asked for.",
  none: "No results were found when this page first opened. Add some, and name their subject in place of the demo's.",
  token:
    'This server needs a token. Put {"Authorization": "Bearer …"} under Headers and fetch the schema again.\n' +
    "# Then name a subject of your own in place of the demo's.",
  unknown: "The subject here is the demo's. Name one of your own, or the answer may be empty.",
};

/** Outside the demo, gives the examples subjects that have results, or adds a note on why it could not. */
const FIT_EXAMPLES = String.raw`async (tabs) => {
  const notes = ${JSON.stringify(NOTES)};
  const [one, several] = [/"Patient\/[\w-]+"/g, /\[(?:[\s,]*"Patient\/[\w-]+")+[\s,]*\]/g];
  const rewritten = (note, change = (query) => query) =>
    tabs.map(({ query }) => ({ query: query.match(one) ? '# ' + note + '\n' + change(query) : query }));
  const signal = AbortSignal.timeout(5000);
  const subjectsOf = async (search) => {
    const root = location.pathname.replace(/graphql\/?$/, '');
    const reply = await fetch(location.origin + root + 'fhir/Observation?' + search, { signal });
    if (!reply.ok) throw reply;
    const { entry = [] } = await reply.json();
    return [...new Set(entry.map(({ resource }) => resource.subject?.reference))].filter((each) => typeof each === 'string');
  };
  try {
    if ((await subjectsOf('subject=Patient/demo-1&_count=1')).length > 0) return tabs;
    let subjects = await subjectsOf('category=vital-signs&_count=100');
    if (subjects.length === 0) subjects = await subjectsOf('_count=100');
    if (subjects.length === 0) return rewritten(notes.none);
    const either = new RegExp(several.source + '|' + one.source, 'g');
    const own = (demo) => JSON.stringify(demo.startsWith('[') ? subjects.slice(0, 6) : subjects[0]);
    return rewritten(notes.own, (query) => query.replace(either, own));
  } catch (failure) {
    return rewritten(failure.status === 401 ? notes.token : notes.unknown);
  }
}`;

/** Opens a link's query in its own tab. GraphiQL alone would drop the variables and overwrite the first example. */
export const START_GRAPHIQL = `async (root, options) => {
  const examples = await (${FIT_EXAMPLES})(options.defaultTabs);
  const link = new URLSearchParams(location.search);
  const tab = { query: link.get('query'), variables: link.get('variables') ?? undefined };
  const isLink = tab.query && (tab.variables || tab.query !== examples[0]?.query);
  const tabs = isLink ? { ...tab, defaultTabs: [tab, ...examples] } : { defaultTabs: examples };
  YogaGraphiQL.renderYogaGraphiQL(root, { ...options, ...tabs });
}`;
