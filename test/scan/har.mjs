const listOf = (fields) => Object.entries(fields).map(([name, value]) => ({ name, value }))

export const entry = (method, url, fields = {}, request = {}, response = {}) => ({
  startedDateTime: '2026-12-20T10:00:00.000Z',
  request: { method, url, httpVersion: 'HTTP/1.1', headers: listOf(fields), cookies: [], bodySize: -1, ...request },
  response: { status: 200, headers: [], content: { size: 2, text: 'ok' }, redirectURL: '', ...response },
  timings: { send: 0.5, wait: -1 },
})

export const harOf = (entries) =>
  JSON.stringify({ log: { version: '1.2', creator: { name: 'a', version: '1' }, entries } })
