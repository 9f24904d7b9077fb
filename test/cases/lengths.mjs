// Those that silence settles, or that leave bytes unread, are in test/rules/lengths.test.mjs.
import { bytesOf, CHUNKED, chunks, FORM, framed, JSON_TYPE, post } from '../support/wire.mjs'
import { on, repaired, untouched } from './form.mjs'

/** Long enough that a client which sends a byte at a time is never taken to be quiet. */
const MEASURE = { 'length-mismatch': { wait: '1m' } }
const atEdge = (...rules) => ({ settings: { edge: true, ...on(MEASURE, ...rules).settings } })
const stating = (length, text, type) => framed('/x', [type, `Content-Length: ${length}`], bytesOf(text))
const proven = (length, text, type) =>
  repaired(
    `${text} stated as ${length}`,
    stating(length, text, type),
    post('/x', bytesOf(text), type),
    'length-mismatch',
    {
      ...atEdge(),
      closes: true,
    },
  )

export const lengths = [
  proven(17, 'to=René&cents=990', FORM),
  proven(10, 'm=😀&n=123', FORM),
  proven(9, 'm=😀&n=123', FORM),
  proven(9, '<t>日本</t>', 'Content-Type: text/xml'),
  proven(10, '{"t":"日本"}', JSON_TYPE),
  proven(5, '{"é":["}\\"",2]}', JSON_TYPE),
  repaired('JSON with no length', framed('/x', [JSON_TYPE], '[1]'), post('/x', '[1]', JSON_TYPE), 'length-mismatch', {
    ...atEdge(),
    closes: true,
  }),
  repaired(
    'a wrong length around broken JSON',
    stating(3, "{'a':1,}", JSON_TYPE),
    post('/x', '{"a":1}', JSON_TYPE),
    'length-mismatch json-syntax',
    { ...atEdge('json-syntax'), closes: true },
  ),
  ...['to=René&cents=990', '{"t":"日本"}\n', '{"open":', ''].map((text) =>
    untouched(`${text} stated in bytes`, post('/x', bytesOf(text)), atEdge()),
  ),
  untouched('chunks need no length', framed('/x', [CHUNKED], chunks('{"a"')), atEdge()),
]
