// Rows arrive as arrays and become objects through literals, the cheapest way V8 has.
import { columnsOf } from '../datasets.js';

const twoDigits = (text, at) => (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;

// Quicker than Date's own parser on 'YYYY-MM-DD HH:MM:SS'.
export function toDate(value) {
  if (typeof value !== 'string') return value;
  const year = twoDigits(value, 0) * 100 + twoDigits(value, 2);
  const day = Date.UTC(year, twoDigits(value, 5) - 1, twoDigits(value, 8));
  return new Date(day + ((twoDigits(value, 11) * 60 + twoDigits(value, 14)) * 60 + twoDigits(value, 17)) * 1000);
}

export const toText = (date) => date.toISOString().slice(0, 19).replace('T', ' ');

/** Each reads one object from `row`, starting at column `at`. */
export const readers = {
  authors: (row, at) => ({ id: row[at], name: row[at + 1] }),
  articles: (row, at) => ({
    id: row[at],
    author_id: row[at + 1],
    title: row[at + 2],
    score: row[at + 3],
    created: toDate(row[at + 4]),
  }),
  comments: (row, at) => ({
    id: row[at],
    article_id: row[at + 1],
    votes: row[at + 2],
    body: row[at + 3],
    created: toDate(row[at + 4]),
  }),
  articles_tags: (row, at) => ({
    id: row[at + 2],
    name: row[at + 4],
    _joinData: { id: row[at], article_id: row[at + 1], tag_id: row[at + 2], weight: row[at + 3] },
  }),
};

/** Every child table has its foreign key in this column. */
export const FOREIGN_KEY = 1;

export const widthOf = ({ table, target }) => columnsOf(table).length + (target ? 1 : 0);
