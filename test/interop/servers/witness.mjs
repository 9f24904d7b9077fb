// Prints each request that arrives whole, before it answers.
import { writeSync } from 'node:fs'
import { createServer } from 'node:http'

const [host, port] = process.argv[2].split(':')

createServer((request, response) => {
  const parts = []
  request.on('data', (part) => parts.push(part))
  request.on('end', () => {
    const body = Buffer.concat(parts)
    writeSync(1, `${request.method} ${request.url} ${body.toString('hex')}\n`)
    if (request.url.startsWith('/echo')) setTimeout(() => response.end(body), 2)
    else response.end('seen')
  })
}).listen(Number(port), host)
