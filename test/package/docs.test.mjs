import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { validate } from '../../dist/config/checks/validate.js'
import { ROOT, run } from '../support/processes.mjs'

t.has(
  await run(process.execPath, [join(ROOT, 'scripts/generate.mjs'), '--check']),
  { code: 0, stderr: '' },
  'generated files are current',
)

const pages = ['.', 'docs'].flatMap((folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name)),
)
const read = (page) => readFileSync(join(ROOT, page), 'utf8')
const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

for (const page of pages) {
  for (const [, config] of read(page).matchAll(/^```yaml\n(.*?)^```/gms)) {
    t.doesNotThrow(() => validate(parse(config)), `${page}: the config "${config.split('\n')[0]}..." is valid`)
  }
  for (const [, path, anchor] of read(page).matchAll(/\]\(([^):#]*)(?:#([^)]*))?\)/g)) {
    const target = path === '' ? page : join(dirname(page), path)
    t.ok(
      existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor)),
      `${page} links to ${target}`,
    )
  }
}
