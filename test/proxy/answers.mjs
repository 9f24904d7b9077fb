// What upstreams say, well and badly. Each answer has the body `ok`.
const OK = 'HTTP/1.1 200 OK\r\n'
const LENGTH = 'Content-Length: 2\r\n\r\nok'
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`
const CHUNKS = '2\r\nok\r\n0\r\n\r\n'
const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n'
const withLine = (line) => `${OK}${line}\r\n${LENGTH}`
const withLength = (value) => `${OK}Content-Length: ${value}\r\n\r\nok`
const withCoding = (value) => `${OK}Transfer-Encoding: ${value}\r\n\r\n${CHUNKS}`

export const SOUND = {
  'a length': OK + LENGTH,
  chunks: `${CHUNKED}1\r\no\r\n01\r\nk\r\n0\r\n\r\n`,
  'chunk extensions': `${CHUNKED}2;a;b=c;d="e; f"\r\nok\r\n0\r\n\r\n`,
  'a trailer': `${CHUNKED}2\r\nok\r\n0\r\nX-Sum: 7\r\n\r\n`,
  'no reason': `HTTP/1.1 200\r\n${LENGTH}`,
  'odd case and blanks': `${OK}X-A:\t\xE9 \r\nX-B:\r\ncontent-LENGTH:02 \r\n\r\nok`,
}

/** What is sent, and what undici is given for it. nginx relays each of these. */
export const MENDED = {
  'an unasked 100': [CONTINUE + OK + LENGTH, OK + LENGTH],
  'LF line ends': ['HTTP/1.1 200 OK\nX-A: 1\nContent-Length: 2\n\nok', withLine('X-A: 1')],
  'mixed line ends': [`${OK}X-A: 1\nContent-Length: 2\r\n\nok`, withLine('X-A: 1')],
  'CR CR LF': [withLine('X-A: 1\r'), withLine('X-A: 1')],
  'the same length twice': [withLine('Content-Length: 2'), OK + LENGTH],
  'the same length in two spellings': [withLine('Content-Length: 02'), OK + LENGTH],
  'the same length as a list': [withLength('2, 2,2'), OK + LENGTH],
  'a tab after the length': [withLength('2\t'), OK + LENGTH],
  'two spaces before the status': [`HTTP/1.1  200  OK\r\n${LENGTH}`, OK + LENGTH],
  'a tab before the reason': [`HTTP/1.1 200\tOK\r\n${LENGTH}`, OK + LENGTH],
  'a substatus': [`HTTP/1.1 200.1 OK\r\n${LENGTH}`, OK + LENGTH],
  'HTTP/1.2': [`HTTP/1.2 200 OK\r\n${LENGTH}`, OK + LENGTH],
  'the status line twice': [OK + OK + LENGTH, OK + LENGTH],
  'a name that is no token': [withLine('X(\xE9): 1'), OK + LENGTH],
  'a line with no colon': [withLine('X-A'), OK + LENGTH],
  'control bytes in a value': [withLine('X-A: a\x1bb\x7f'), withLine('X-A: a b')],
  'the coding identity': [withLine('Transfer-Encoding: identity'), OK + LENGTH],
  'a space after chunked': [withCoding('chunked '), CHUNKED + CHUNKS],
  'chunked twice': [withCoding('chunked\r\nTransfer-Encoding: Chunked'), CHUNKED + CHUNKS],
  'a length and chunks': [withCoding('chunked\r\nContent-Length: 2'), CHUNKED + CHUNKS],
  'blanks after chunk sizes': [`${CHUNKED}2  \r\nok\r\n0\t\r\n\r\n`, CHUNKED + CHUNKS],
  'LF around chunks': [`${CHUNKED}2\nok\n0\nX-Sum: 7\n\n`, SOUND['a trailer']],
  'a loose chunk extension': [`${CHUNKED}2 ; a = "\r\nok\r\n0;\r\n\r\n`, CHUNKED + CHUNKS],
  'broken trailers': [`${CHUNKED}2\r\nok\r\n0\r\nX : 1\r\nContent-Length: 2\r\nX-Sum: 7\r\n\r\n`, SOUND['a trailer']],
  'several faults at once': [
    `${CONTINUE}HTTP/1.1 100 Go\nX-A: 1\n\nHTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n2 \nok\r\n0 \n\n`,
    CHUNKED + CHUNKS,
  ],
}

export const BROKEN_HEADS = {
  'another protocol': 'SSH-2.0-OpenSSH\r\n',
  'a status of four digits': `HTTP/1.1 2000 OK\r\n${LENGTH}`,
  'lengths that differ': withLine('Content-Length: 1'),
  'a list of lengths that differ': withLength('2, 1'),
  'a signed length': withLength('+2'),
  'an empty length': withLength(''),
  'a length past 2^53': withLength('9007199254740993'),
  'a control byte in the length': withLength('\x0b2'),
  'the coding gzip': withCoding('gzip, chunked'),
  'a space before the colon': withLine('X-A : 1'),
  'a name that reads like a length': withLine('Content-Length\xA0: 1'),
  'a folded line': withLine('X-A: 1\r\n 2'),
  'a bare CR': withLine('X-A: 1\rX-B: 2'),
  'a NUL': withLine('X-A: 1\0'),
  'a fault behind a 100': CONTINUE + withLength('x'),
}

export const BROKEN_BODIES = {
  'a chunk size that is no number': `${CHUNKED}0x2\r\nok\r\n0\r\n\r\n`,
  'a space before a chunk size': `${CHUNKED} ${CHUNKS}`,
  'a bare CR after a chunk size': `${CHUNKED}2 \rx\r\nok\r\n0\r\n\r\n`,
  'a chunk size past 2^53': `${CHUNKED}20000000000001\r\nok`,
  'a chunk past its size': `${CHUNKED}1\r\nok\n0\r\n\r\n`,
  'a blank line for a chunk size': `${CHUNKED}2\r\nok\r\n\r\n0\r\n\r\n`,
}
