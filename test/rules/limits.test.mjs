import t from 'tap'
import { ConfigError, repairRequest } from '../../dist/index.js'
import { FORM, get, JSON_TYPE, post } from '../support/wire.mjs'

const verdict = (sent, limits, rules) => {
  const result = repairRequest(sent, { limits, rules, edge: true })
  return result.reason ?? result.outcome
}

t.test('each limit admits its exact value and refuses one more', async (t) => {
  const line = 'GET /x HTTP/1.1'.length
  t.equal(verdict(get('/x'), { requestLine: line }), 'clean')
  t.equal(verdict(get('/x'), { requestLine: line - 1 }), 'request-line-too-long')
  t.equal(verdict(get('/x\r\ny'), { requestLine: line }), 'request-line-too-long', 'also when it is joined')
  t.equal(verdict(get('/x'), { head: get('/x').length }), 'clean')
  t.equal(verdict(get('/x'), { head: get('/x').length - 1 }), 'head-too-large')
  t.equal(verdict(get('/x', 'A: 1'), { fields: 2 }), 'clean')
  t.equal(verdict(get('/x', 'A: 1'), { fields: 1 }), 'too-many-fields')
  const rules = { 'form-bare-percent': 'repair' }
  t.equal(verdict(post('/x', 'a=%', FORM), { bufferedBody: 3 }, rules), 'repaired')
  t.equal(verdict(post('/x', 'a=%', FORM), { bufferedBody: 2 }, rules), 'body-too-large')
})

t.test('a long key before a long array cannot make a quadratic form', async (t) => {
  const json = `{"${'k'.repeat(2000)}":[${Array(1000).fill(1)}]}`
  t.equal(
    verdict(post('/x', json, JSON_TYPE), { bufferedBody: '8KiB' }, { 'json-to-form': 'repair' }),
    'body-too-large',
  )
})

t.test('deep JSON needs no stack', async (t) => {
  const json = '['.repeat(500_000) + ']'.repeat(500_000)
  t.equal(verdict(post('/x', json), {}, { 'json-content-type': 'repair' }), 'repaired')
})

t.test('the library says what is missing, and throws only on wrong settings', async (t) => {
  t.strictSame(repairRequest('GET /x HTTP/1.1\r\n'), { outcome: 'incomplete', needs: 'head' })
  t.strictSame(repairRequest(post('/x', 'abc').slice(0, -1)), { outcome: 'incomplete', needs: 'body' })
  t.equal(repairRequest(get('/é')).target, '/%C3%A9', 'a string is UTF-8')
  t.equal(repairRequest(new TextEncoder().encode(get('/a b'))).target, '/a%20b')
  t.throws(() => repairRequest(get('/'), { edge: 'yes' }), ConfigError)
})
