#!/usr/bin/env node
import { restartWithFlags, tuneV8 } from '../service/v8.js'
import { runCommand, serves } from './dispatch.js'

const argv = process.argv.slice(2)
if (serves(argv)) {
  restartWithFlags()
  tuneV8()
}

// A reader that goes away, as `head` does, is no error.
process.stdout.on('error', () => {})
process.exitCode = await runCommand(argv)
