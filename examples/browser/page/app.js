import { showChat } from './chat.js'
import { openMux } from './connection.js'
import { showFeed } from './feed.js'
import { showStatus, showTraffic } from './status.js'
import { showUpload } from './upload.js'

const mux = openMux(showStatus)
showTraffic(mux)
showChat(mux.substream('chat'))
showFeed(mux.substream('feed'))
showUpload(mux)
