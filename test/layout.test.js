import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';

function importsOf(file) {
  const matches = fs.readFileSync(file, 'utf8').matchAll(/(?:from |import\()'(\.[^']*)\.js'/g);
  return [...matches].map(([, target]) => path.join(path.dirname(file), `${target}.ts`));
}

test('no two source files import each other, not even for a type', (t) => {
  const files = fs.readdirSync('src', { recursive: true }).filter((name) => name.endsWith('.ts'));
  const [cycles, done] = [[], new Set()];
  function visit(file, trail) {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(' > '));
    else if (!done.has(file)) for (const next of importsOf(file)) visit(next, [...trail, file]);
    done.add(file);
  }
  for (const file of files) visit(path.join('src', file), []);
  t.true(done.size > 100);
  t.deepEqual(cycles, []);
});
