/** Counts an ORM's reflections from now on, and with `.looks()` its looks at one table. `onStatement` hears of few of them. */
export function countReflections(orm) {
  const { dialect } = orm._context;
  const [reflect, compile] = [dialect.reflect, dialect.compile];
  let [reflections, looks] = [0, 0];
  dialect.reflect = (...given) => (reflections++, reflect.apply(dialect, given));
  dialect.compile = (statement) => (
    (looks += String(statement).startsWith('select t.* ')),
    compile.call(dialect, statement)
  );
  return Object.assign(() => reflections, { looks: () => looks });
}

/** Makes and extends the enum of one column. SQLite has none, and takes any text. */
export function enumOf(db, table, column) {
  const list = (labels) => labels.map((label) => `'${label}'`).join();
  return {
    /** Gives the column's type. */
    async create(labels) {
      if (db.engine !== 'postgres') return db.engine === 'mysql' ? `enum(${list(labels)})` : 'text';
      await db.run(`drop type if exists ${column}`, `create type ${column} as enum (${list(labels)})`);
      return column;
    },
    addition(labels, label) {
      const statements = {
        postgres: `alter type ${column} add value '${label}'`,
        mysql: `alter table ${table} modify ${column} enum(${list([...labels, label])})`,
      };
      return statements[db.engine] ?? 'select 1';
    },
    add(labels, label) {
      return db.run(this.addition(labels, label));
    },
  };
}
