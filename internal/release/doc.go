// Package release holds the tests of the project as a whole: that the manual is true, that imports run one way, that it
// installs from outside the checkout, and that what earlier releases saved still opens.
package release
