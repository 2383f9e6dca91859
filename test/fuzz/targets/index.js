import dropIns from './drop-ins.js'
import hub from './hub.js'
import load from './load.js'
import resume from './resume.js'
import server from './server.js'
import transports from './transports.js'
import wires from './wires.js'

export const FAMILIES = { wires, 'drop-ins': dropIns, transports, resume, hub, server, load }

/**
 * A target starts a session, given a Mutator and a Watch. It returns `feed`, which makes one input
 * and hands it over, `alive`, which says whether the parser takes more, and `close`. A promise from
 * `feed` or `close` is waited for.
 */
export const TARGETS = Object.assign({}, ...Object.values(FAMILIES))
