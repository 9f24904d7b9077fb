// The build that transpiles only what has changed, on a project of a few lines.
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { ROOT, run, scratch } from '../support/processes.mjs'

t.test('the output always follows the source', async (t) => {
  const cwd = scratch(t, { 'package.json': '{"type":"module"}' })
  const at = (path) => join(cwd, path)
  function write(path, text) {
    mkdirSync(dirname(at(path)), { recursive: true })
    writeFileSync(at(path), text)
  }
  const build = () => run(process.execPath, ['scripts/build.mjs'], { cwd })
  const output = () => readFileSync(at('dist/value.js'), 'utf8')
  for (const path of ['scripts/build.mjs', 'tsconfig.json', 'page/tsconfig.json']) cpSync(join(ROOT, path), at(path))
  symlinkSync(join(ROOT, 'node_modules'), at('node_modules'))
  write('src/cli/main.ts', 'export {}')
  write('src/older.ts', "export const value: string = 'older'")
  write('src/value.ts', "export const value: string = 'first'")
  t.match(await build(), { code: 0, stdout: /^$/ })
  t.match(output(), /first/)
  const builtAt = statSync(at('dist/cli/main.js')).mtimeMs

  renameSync(at('src/older.ts'), at('src/value.ts'))
  await build()
  t.match(output(), /older/, 'a file that is moved into place is built, although its time is old')
  t.notOk(existsSync(at('dist/older.js')), 'the output of a file that has gone is removed')
  t.equal(statSync(at('dist/cli/main.js')).mtimeMs, builtAt, 'an unchanged file is left alone')

  write('src/value.ts', 'export const value = (')
  for (const time of ['first', 'second']) {
    const { code, stderr } = await build()
    t.ok(code !== 0 && stderr.includes('src/value.ts'), `a syntax error fails the build the ${time} time`)
  }

  write('src/value.ts', "export const value = 'mended'")
  rmSync(at('dist/cli/main.js'))
  t.equal((await build()).code, 0)
  t.match(output(), /mended/)
  t.ok(existsSync(at('dist/cli/main.js')), 'a missing output is made again')
})
