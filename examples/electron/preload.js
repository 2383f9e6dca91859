import { contextBridge, ipcRenderer } from 'electron'
import { expose } from 'submux/electron/preload'

expose(contextBridge, ipcRenderer)
