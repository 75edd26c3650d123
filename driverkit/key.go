package driverkit

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// KeyKind is a kind of private key that an exchange takes.
type KeyKind string

// The kinds, which [ParsePrivateKey] gives as ed25519.PrivateKey, *rsa.PrivateKey and *ecdsa.PrivateKey.
const (
	Ed25519 KeyKind = "Ed25519"
	RSA     KeyKind = "RSA" // of at least 2048 bits
	P256    KeyKind = "ECDSA on P-256"
)

const (
	// maxKey bounds a key's text. An RSA key of 4,096 bits has about 3,300 bytes.
	maxKey     = 16 << 10
	minRSABits = 2048
)

var (
	// keySigns are what is left of a PEM however it was damaged: its dashes, its label, the start of an Ed25519, P-256
	// or RSA key in base64, or just the name of its file.
	keySigns = regexp.MustCompile(`(?s)-----|PRIVATE\s*KEY|PUBLIC\s*KEY|\.pem$|` +
		`^(MC4CAQAwBQYDK2Vw|MCowBQYDK2Vw|MHcCAQEE|MIGHAgEAMBMG|MFkwEwYHKoZI|MII.{125})`)
	// lineBreaks are those that an env file or JSON has escaped, once or more.
	lineBreaks = regexp.MustCompile(`\\+[rn]`)
	// armour finds a block that holds a key, and so passes over the EC PARAMETERS that OpenSSL puts first.
	armour = regexp.MustCompile(`(?s)-----BEGIN\s+([A-Z0-9\s]*KEY)\s*-----(.*?)-----END\s+[A-Z0-9\s]+-----`)

	errDamagedKey = errors.New("the Secret looks like a private key in PEM, but is damaged or incomplete: " +
		"give the whole text of the file, from -----BEGIN to the dashes after END")
)

// LooksLikePrivateKey reports whether secret is some attempt at a private key, however damaged. Such a text must not
// be used as an HMAC secret: every call would then fail with no hint of the cause.
func LooksLikePrivateKey(secret string) bool {
	return len(secret) > maxKey || keySigns.MatchString(secret)
}

// ParsePrivateKey reads a key of one of the kinds from a PEM in PKCS #8, PKCS #1 or SEC 1, as people paste it: with
// its line breaks lost or escaped, in quotes, or without its first and last lines. encoding/pem would refuse those.
// The error tells the user what is wrong, and repeats none of the text.
func ParsePrivateKey(secret string, kinds ...KeyKind) (crypto.Signer, error) {
	if len(secret) > maxKey {
		return nil, errors.New("the Secret is longer than any key")
	}
	label, body := "", lineBreaks.ReplaceAllString(secret, " ")
	body = strings.ReplaceAll(body, `\/`, "/") // as some writers of JSON escape it
	if block := armour.FindStringSubmatch(body); block != nil {
		label, body = block[1], block[2]
	}
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
	_, notPublic := x509.ParsePKIXPublicKey(der)
	switch {
	case strings.Contains(label, "ENCRYPTED") || strings.Contains(body, ",ENCRYPTED"):
		return nil, errors.New("the Secret is an encrypted key: decrypt it with `openssl pkey -in key.pem`")
	case strings.Contains(label, "PUBLIC") || notPublic == nil:
		return nil, errors.New("the Secret is a public key, which only the exchange needs: give its private key")
	case strings.Contains(label, "OPENSSH"):
		return nil, wrongKeyKind(kinds)
	case err != nil:
		return nil, errDamagedKey
	}

	key, err := parseDER(der)
	switch {
	case err != nil && strings.Contains(err.Error(), "unknown elliptic curve"): // crypto/x509 has no value to compare
		return nil, wrongKeyKind(kinds)
	case err != nil:
		return nil, errDamagedKey
	case !slices.Contains(kinds, kindOfKey(key)):
		return nil, wrongKeyKind(kinds)
	}
	if key, ok := key.(*rsa.PrivateKey); ok && key.N.BitLen() < minRSABits {
		return nil, errors.New("the Secret is too short an RSA key: use 2048 or 4096 bits")
	}
	return key.(crypto.Signer), nil
}

// parseDER tries each format, since the label that names it may be missing or wrong.
func parseDER(der []byte) (any, error) {
	key, errPKCS8 := x509.ParsePKCS8PrivateKey(der)
	if errPKCS8 == nil {
		return key, nil
	}
	key, errPKCS1 := x509.ParsePKCS1PrivateKey(der)
	if errPKCS1 == nil {
		return key, nil
	}
	key, errSEC1 := x509.ParseECPrivateKey(der)
	if errSEC1 == nil {
		return key, nil
	}
	return nil, errors.Join(errPKCS8, errPKCS1, errSEC1)
}

func kindOfKey(key any) KeyKind {
	switch key := key.(type) {
	case ed25519.PrivateKey:
		return Ed25519
	case *rsa.PrivateKey:
		return RSA
	case *ecdsa.PrivateKey:
		if key.Curve == elliptic.P256() {
			return P256
		}
	}
	return "another"
}

func wrongKeyKind(kinds []KeyKind) error {
	names := Map(kinds, func(kind KeyKind) string { return string(kind) })
	return fmt.Errorf("the Secret is a kind of key that this exchange does not take: use %s, in PKCS#8 PEM",
		strings.Join(names, " or "))
}
