// The image's health check. It asks the running process, so it holds whatever the config on disk has come to say.
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { healthSocket, READY } from './dist/cli/serve/health.js'

const answer = await text(connect(healthSocket(process.env.HEALTHCHECK_SOCKET))).catch(() => 'Postel is not running\n')
process.stdout.write(answer)
process.exitCode = answer === READY ? 0 : 1
