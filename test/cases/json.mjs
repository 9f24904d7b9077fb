import { bytesOf, FORM, JSON_TYPE } from '../support/wire.mjs'
import { bodies, on } from './form.mjs'

const TEXT = 'Content-Type: text/plain'
const BOM = '\xEF\xBB\xBF'

const syntax = bodies(on('json-syntax'))
const mended = (sent, written) => syntax.becomes([sent, JSON_TYPE], [written, JSON_TYPE], 'json-syntax')
const syntaxCases = [
  mended(`${BOM}{"a":1}`, '{"a":1}'),
  mended('{"a":1}\0\0\n', '{"a":1}\n'),
  mended('{"a":"1\r\n2\t3\x1B","b\n":0}', '{"a":"1\\r\\n2\\t3\\u001b","b\\n":0}'),
  mended('{ "z":98765432109876543210, "a":[2.50,1E3,\n], }', '{ "z":98765432109876543210, "a":[2.50,1E3\n] }'),
  mended(
    `{'on': False, 'x': [None, True], 'q': "it's", 'r': 'a "b\\'s"'}`,
    `{"on": false, "x": [null, true], "q": "it's", "r": "a \\"b's\\""}`,
  ),
  mended(bytesOf('{unit:"é", $id :1, 7:2, größe:3}'), bytesOf('{"unit":"é", "$id" :1, "7":2, "größe":3}')),
  mended('[NaN,nan,NAN,-Infinity,Infinity,inf,"NaN"]', '[null,null,null,null,null,null,"NaN"]'),
  ...[
    ['{“qty” : 2, „a“:”b”, ‘c’:‘d "e"’, “f":“g’s”}', '{"qty" : 2, "a":"b", "c":"d \\"e\\"", "f":"g’s"}'],
    ['\xa0{\xa0qty\xa0:\xa0[1,\xa0],\xa0"a\xa0b":2\xa0,\xa0}\xa0', ' { "qty" : [1 ], "a\xa0b":2  } '],
    ['{"a":"“b”, she said",}', '{"a":"“b”, she said"}'],
  ].map((pair) => mended(...pair.map(bytesOf))),
  // Quotes that could end a string elsewhere, and what is no letter in a bare key.
  ...['{“a”:"x”, “b”:“y"}', '[“a “b” c”]', '[‘it’s’]', '{«a»:1}', '{\u200bqty:1}', '{qty\u3000:1}', '[1\xa0000]'].map(
    (json) => syntax.stays([bytesOf(json), JSON_TYPE], 'json-syntax broken-json'),
  ),
  syntax.stays([`{"a":"None, 'b',]","a":-0.0}`, JSON_TYPE]),
  syntax.stays(["{'a':1}", TEXT]),
  syntax.stays(['{"a":1}\n{"a":2,}\n', 'Content-Type: application/x-ndjson']),
  ...[
    '{"sum":40',
    '{"a":"b',
    '[1,',
    '{"a":"a "b" c"}',
    "{'a':'it's'}",
    '{"t":19,5}',
    '{"t":19,5,"h":3}',
    '{"a":on}',
    '{"a":Nonesuch}',
    '{"a":}',
    '{"a":007}',
    '[1,,2]',
    '[,]',
    '{"p":"C:\\dir"}',
    '{"a":1}\n{"a":2}',
    '{"a":1,}\0x',
    '{"a":"\xE9",}',
  ].map((json) => syntax.stays([json, JSON_TYPE], 'json-syntax broken-json')),
]

const unwrap = bodies(on({ 'json-unwrap': { params: ['data'] } }))
const unwrapped = (sent, type, written) => unwrap.becomes([sent, type], [written, JSON_TYPE], 'json-unwrap')
const unwrapCases = [
  unwrapped(
    '"{\\"id\\":98765432109876543210,\\"a\\":\\"b\\\\n\\"}"',
    JSON_TYPE,
    '{"id":98765432109876543210,"a":"b\\n"}',
  ),
  unwrapped('"[\\"\\u00e9\\"]"\n', `${TEXT}; charset=gbk`, bytesOf('["é"]')),
  unwrapped('%7b%22n%22%3a%22a+b%2b%22%7d', FORM, '{"n":"a b+"}'),
  unwrapped('%7B%22n%22:%22a+b%20c%22%7D', JSON_TYPE, '{"n":"a+b c"}'),
  unwrapped('%5B1%2C2%5D=', FORM, '[1,2]'),
  unwrapped('data=%7B%22a%22%3A+1%7D', FORM, '{"a": 1}'),
  unwrapped('data=%5B1%5D', JSON_TYPE, '[1]'),
  unwrapped('data={"a":"1+1 is 50%"}', FORM, '{"a":"1+1 is 50%"}'),
  ...['"words"', '"7"', '{"a":"{}"}', '"\\"{}\\""'].map((json) => unwrap.stays([json, JSON_TYPE])),
  ...['payload=%7B%7D', 'data=%7B%7D&sig=1', '%5B0%5D=a'].map((form) => unwrap.stays([form, FORM])),
  ...['"{\\"a\\":"', '"[draft] title"'].map((json) => unwrap.stays([json, JSON_TYPE], 'json-unwrap broken-json')),
  bodies(on('json-unwrap')).stays(['data=%7B%7D', FORM]),
]

const label = bodies(on('json-content-type'))
const labelCases = [
  ...[['Content-Type: aplication/json'], ['Content-Type: json'], [FORM, JSON_TYPE], [`${TEXT}, application/json`]].map(
    (types) => label.becomes(['{"a":1}', ...types], ['{"a":1}', JSON_TYPE], 'json-content-type'),
  ),
  label.stays(['{"a":1}', FORM, TEXT], 'json-content-type ambiguous-type'),
  label.stays(['a=1', FORM, JSON_TYPE]),
  label.stays(['{"a":1}', 'Content-Type: application/merge-patch+json']),
]

export const json = [...syntaxCases, ...unwrapCases, ...labelCases]
