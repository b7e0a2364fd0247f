// The databases that the caches in this folder were written from, with format version 1. Never write those files again.

const REST = [
  'create index posts_by_author on posts (author_id, seen desc)',
  'create index posts_by_flag on posts (is_live)',
  'create view live_posts as select id from posts',
  "insert into authors (name) values ('ada')",
];

const tables = (key, more) => [
  `create table authors (id ${key}, name varchar(20) not null unique)`,
  `create table posts (id ${key}, author_id integer not null, price decimal(6,2) default 1.5, is_live boolean, ${more},
    constraint posts_author foreign key (author_id) references authors (id) on delete cascade)`,
  ...REST,
];

const posts = (...times) =>
  `insert into posts (author_id, is_live, state, seen) values ${times.map((time) => `(1, true, 'live', ${time})`).join()}`;

export const SCHEMAS = {
  sqlite: [...tables('integer primary key', 'state text, seen datetime'), posts(1735689600000, 1735776000000)],
  postgres: [
    "create type state as enum ('draft', 'live')",
    ...tables('serial primary key', 'state state, seen timestamp(3), tags text[]'),
    posts("'2025-01-01'", "'2025-01-02'"),
  ],
  mariadb: [
    ...tables('integer auto_increment primary key', "state enum('draft', 'live'), seen datetime(3), meta json"),
    posts("'2025-01-01'", "'2025-01-02'"),
  ],
};
