// Package browser tests the project's pages in a real Chromium. It is a module of its own, so that the library's users
// never download a browser's driver.
package browser
