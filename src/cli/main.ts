#!/usr/bin/env node
import { runCommand } from './dispatch.js'

// A reader that goes away, as `head` does, is no error.
process.stdout.on('error', () => {})
process.exitCode = await runCommand(process.argv.slice(2))
