// Package browser tests the live map in a headless Chromium, against real clusters. It is a module of its own so that
// the product does not depend on chromedp.
package browser
