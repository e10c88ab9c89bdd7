import { readFileSync } from 'node:fs';

function* nodesIn(node) {
  if (typeof node !== 'object' || node === null) return;
  if (node.type) yield node;
  for (const child of Object.values(node)) yield* nodesIn(child);
}

function editsOf(file, code, program, { emptied = {}, methods = {}, replaced = {}, settled = {}, cut = {} }) {
  const nodes = [...nodesIn(program)];
  const need = (name, node) => {
    if (!node) throw new Error(`This release of ${file} has no ${name}. Bring its trimming up to date.`);
    return node;
  };
  const declarationOf = (path) => {
    const [name, inner] = path.split('.');
    const outer = program.body.find((node) => (node.id ?? node.declarations?.[0].id)?.name === name);
    return inner ? [...nodesIn(outer)].find((node) => node.id?.name === inner) : outer;
  };
  const within = (scope, name, matches) => {
    const found = [...nodesIn(scope ? nodes.find((node) => node.id?.name === scope) : program)].filter(matches);
    return need(`${name} in ${scope}`, found[0]) && found;
  };
  const textOf = (node) => code.slice(node.start, node.end).replace(/\s+/g, ' ');
  const begins = (start) => (node) =>
    /^(Property|Method)|(Statement|Declaration)$/.test(node.type) && code.startsWith(start, node.start);
  const each = (table, edit) =>
    Object.entries(table).flatMap(([key, values]) => values.flatMap((value) => edit(key, value)));
  return [
    ...each(emptied, (empty, name) => [[need(name, declarationOf(name)), `var ${name.split('.').at(-1)} = ${empty};`]]),
    ...each(methods, (owner, name) =>
      within(owner, name, (node) => node.type === 'MethodDefinition' && node.key.name === name).map((node) => [
        node,
        '',
      ]),
    ),
    ...each(cut, (scope, start) =>
      within(scope, start, begins(start)).map(({ start, end }) => [
        { start, end: end + Number(code[end] === ',') },
        '',
      ]),
    ),
    ...Object.entries(replaced).map(([start, text]) => [need(start, program.body.find(begins(start))), text]),
    ...Object.entries(settled).flatMap(([scope, tests]) =>
      Object.entries(tests).flatMap(([test, value]) =>
        within(scope, test, (node) => node.test && textOf(node.test) === test).map((node) => [
          node.test,
          String(value),
        ]),
      ),
    ),
  ];
}

/**
 * A build plugin that takes out of a dependency's file what we never reach and no bundler can shake. Each name must be
 * found, so that a new release fails the build instead of a page.
 */
export function trimming(file, plan) {
  return {
    name: 'trimming',
    load(id) {
      if (id !== file) return null;
      const code = readFileSync(file, 'utf8');
      const edits = editsOf(file, code, this.parse(code), plan);
      const isInside = (inner) =>
        edits.some(([outer]) => outer !== inner && outer.start <= inner.start && outer.end >= inner.end);
      return edits
        .filter(([node]) => !isInside(node))
        .sort(([a], [b]) => b.start - a.start)
        .reduce((text, [{ start, end }, replacement]) => text.slice(0, start) + replacement + text.slice(end), code);
    },
  };
}
