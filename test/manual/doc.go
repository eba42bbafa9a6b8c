// Package manual tests what a newcomer does first. It runs the commands of the README and the tutorial as they are
// written there, follows the manual's links, installs Reckon and unpacks its release archive, and imports it from
// another module.
package manual
