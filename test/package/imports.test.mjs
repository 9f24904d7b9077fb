// Imports run one way, also those of types. docs/architecture.md lists the same layers.
import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { ROOT } from '../support/processes.mjs'

/** A folder may import those before it. */
const LAYERS = [
  'text',
  'collections',
  'http',
  'repair',
  'mask',
  'config',
  'net',
  'discover',
  'observe',
  'state',
  'proxy',
  'service',
  'scan',
  'replay',
  'cli',
  'index.ts',
]

const source = join(ROOT, 'src')
const importsOf = (file) =>
  Array.from(readFileSync(join(source, file), 'utf8').matchAll(/(?:from |import\(?\s*)'(\.[^']+)\.js'/g), ([, path]) =>
    join(dirname(file), `${path}.ts`),
  ).filter((path) => !path.startsWith('..'))
const files = readdirSync(source, { recursive: true }).filter((name) => name.endsWith('.ts'))
const graph = new Map(files.map((file) => [file, importsOf(file)]))

/** One circle for each import that closes one. */
function circlesIn(imports) {
  const done = new Set()
  const circles = []
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' > '))
    else if (!done.has(file)) {
      for (const next of new Set(imports.get(file))) visit(next, [...path, file])
      done.add(file)
    }
  }
  for (const file of imports.keys()) visit(file, [])
  return circles
}

t.test('no file imports itself, through however many others', async (t) => {
  t.same(circlesIn(new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b'] }))), ['b > c > b'], 'a circle is found')
  t.ok(graph.get('index.ts').includes('service/service.ts'), 'imports are found')
  t.same(circlesIn(graph), [])
})

t.test('no import runs upwards', async (t) => {
  const layerOf = (file) => LAYERS.indexOf(file.split('/')[0])
  const unlisted = files.filter((file) => layerOf(file) === -1)
  t.same(unlisted, [], 'each folder has its place')
  const upwards = files.flatMap((file) =>
    graph.get(file).flatMap((other) => (layerOf(other) > layerOf(file) ? `${file} > ${other}` : [])),
  )
  t.same(upwards, [])
})

t.test('no two exported types or classes share a name', async (t) => {
  const page = readdirSync(join(ROOT, 'page')).filter((name) => name.endsWith('.ts'))
  const paths = [...files.map((file) => join(source, file)), ...page.map((file) => join(ROOT, 'page', file))]
  const names = paths.flatMap((path) =>
    Array.from(readFileSync(path, 'utf8').matchAll(/^export (?:class|interface|type) (\w+)/gm), ([, name]) => name),
  )
  t.ok(names.includes('Rulings') && names.includes('Finding'), 'names are found')
  t.same(
    names.filter((name, index) => names.indexOf(name) !== index),
    [],
  )
})
