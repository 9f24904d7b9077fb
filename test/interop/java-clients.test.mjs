import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { must, needs, which } from '../support/processes.mjs'
import { APPLICATIONS, SOURCES } from '../support/servers.mjs'
import { recorder } from '../support/upstreams.mjs'

const JARS = {
  'libokhttp-java': ['okhttp', 'okio'],
  'libspring-web-java': ['spring3-web', 'spring3-core', 'spring3-beans', 'commons-logging'],
  'libjackson2-databind-java': ['jackson-databind', 'jackson-core', 'jackson-annotations'],
}
const pathOf = (jar) => `/usr/share/java/${jar}.jar`
const installed = Object.entries(JARS).map(([name, jars]) => [name, jars.map(pathOf).every(existsSync)])
const withJava = needs({ 'default-jdk-headless': which('javac'), ...Object.fromEntries(installed) })

const routes = [
  { path: '/upload', rules: { 'literal-plus': { params: ['data'] } } },
  { path: '/hi', rules: { 'double-encoding': { params: ['para1'] } } },
  { path: '/form', rules: { 'json-to-form': 'repair' } },
]

t.test(
  "Java's HttpClient gets the 100 that it waits for with an empty body",
  needs({ 'default-jdk-headless': which('javac') }),
  async (t) => {
    const upstream = await recorder(t)
    const { port } = await postel(t, upstream)
    t.equal(await must('java', [join(SOURCES, 'EmptyPost.java'), `http://127.0.0.1:${port}/`]), '200 ok\n')
    t.match(upstream.seen, { length: 1, 0: { method: 'POST', body: '' } })
  },
)

for (const name of ['Go', 'Django under gunicorn']) {
  t.test(`OkHttp and RestTemplate before ${name}`, { ...APPLICATIONS[name].options(), ...withJava }, async (t) => {
    const server = await APPLICATIONS[name].start(t)
    const { port } = await postel(t, server, { routes })
    const classPath = Object.values(JARS).flat().map(pathOf).join(delimiter)
    const args = ['-Dfile.encoding=UTF-8', '-Dstdout.encoding=UTF-8', '-cp', classPath, join(SOURCES, 'Clients.java')]
    const lines = (await must('java', [...args, server.url, `http://127.0.0.1:${port}`])).trim().split('\n')
    const values = lines.map(JSON.parse).map(({ query, form }) => ({ ...query, ...form }))
    const misread = [{ data: ['/gAA AAAAP4 AA=='] }, { para1: ['%E5%BC%80%E5%8F%91%E6%B5%8B%E8%AF%95%20001'] }, {}]
    const meant = [{ data: ['/gAA+AAAAP4+AA=='] }, { para1: ['开发测试 001'] }, { para1: ['001'], para2: ['a b'] }]
    t.strictSame(values.slice(0, 3), misread, 'misread without Postel')
    t.strictSame(values.slice(3), meant, 'right with it')
  })
}
