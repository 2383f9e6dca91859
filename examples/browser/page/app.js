import { showChat } from './chat.js'
import { openMux } from './connection.js'
import { showFeed } from './feed.js'
import { showStatus, showTraffic, wireButtons } from './status.js'
import { showUpload } from './upload.js'

const { mux, drop } = openMux(showStatus)
wireButtons(drop)
showTraffic(mux)
showChat(mux.substream('chat'))
showFeed(mux.substream('feed'))
showUpload(mux)
