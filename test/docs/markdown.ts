const FENCE =
  /^(?:<!-- ([^\n]+) -->\n+)?```(\w*)\n([^]*?)^```$|^<!-- (setup|setup on PostgreSQL|schema)\n([^]*?)^-->$/gm;
const MARKERS = ['compile only', 'standalone', 'on PostgreSQL'];

/** All of a page's blocks, hidden ones too, each with its marker, its first line's number and the output shown for it. */
export function fencesOf(markdown) {
  const blocks = [];
  for (const match of markdown.matchAll(FENCE)) {
    const [whole, marker, language, shown, hiddenKind, hidden] = match;
    const code = shown ?? hidden;
    const line = markdown.slice(0, match.index + whole.lastIndexOf(code)).split('\n').length;
    if (marker === 'output') blocks.at(-1).output = code;
    else if (hiddenKind === 'schema') blocks.push({ code, line, language: 'sql', marker: 'schema' });
    else blocks.push({ code, line, language: language ?? 'ts', marker: marker ?? hiddenKind?.split('setup ')[1] });
  }
  return blocks;
}

/** Its TypeScript blocks. */
export function blocksOf(markdown) {
  const blocks = fencesOf(markdown).filter(({ language }) => language === 'ts');
  const odd = blocks.find(({ marker }) => marker && !MARKERS.includes(marker));
  if (odd) throw new Error(`Line ${odd.line}: unknown marker '${odd.marker}'.`);
  return blocks;
}

const prose = (markdown) => markdown.replace(FENCE, '');

/** The targets of the relative links. */
export function linksOf(markdown) {
  const links = prose(markdown)
    .replace(/`[^`\n]*`/g, '')
    .matchAll(/\]\(([^)\s]+)\)/g);
  return [...links].map((match) => match[1]).filter((link) => !/^\w+:/.test(link));
}

/** The anchors that GitHub gives the headings. */
export function anchorsOf(markdown) {
  return [...prose(markdown).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w\- ]/g, '')
      .replaceAll(' ', '-'),
  );
}
