package coinbase

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"regexp"
	"strings"
	"unicode"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

// maxKeyFile is many times the size of any key file.
const maxKeyFile = 64 << 10

var (
	// hmacSecret is the form of the secrets that Coinbase stopped taking in February 2025.
	hmacSecret = regexp.MustCompile(`^[A-Za-z0-9]{32}$`)
	// lastComma is left behind by someone who has cut a field out of the file.
	lastComma = regexp.MustCompile(`,\s*}`)
)

// plainCredentials gives the key's name and its private key, however they were saved or pasted. No error repeats any
// of the text.
func plainCredentials(c auth.Credentials) (auth.Credentials, error) {
	if len(c.Secret) > maxKeyFile {
		return c, errors.New("the Secret is longer than any key file")
	}
	c.Key, c.Secret = unpasted(c.Key), unpasted(c.Secret)
	switch {
	case strings.Contains(c.Secret, "{"): // which no key has
	case strings.Contains(c.Key, "{"):
		return c, errors.New("the Key is a whole key file: give that as the Secret, and leave the Key empty")
	default:
		return c, nil
	}

	name, private, err := readKeyFile(c.Secret)
	switch {
	case err != nil:
		return c, err
	case c.Key != "" && name != "" && c.Key != name && !strings.HasSuffix(name, "/apiKeys/"+c.Key):
		return c, errors.New("the Key is not the one that the key file in the Secret names: leave the Key empty")
	}
	c.Key, c.Secret = cmp.Or(name, c.Key), private
	return c, nil
}

// unpasted drops what comes along with a key: a byte-order mark, white space, and the quotes and the comma of its line
// in the file. Keys are ASCII, so dropping the zero bytes reads UTF-16, in which Windows saves text.
func unpasted(text string) string {
	for _, mark := range []string{"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"} {
		text = strings.TrimPrefix(text, mark)
	}
	return strings.TrimFunc(strings.ReplaceAll(text, "\x00", ""), func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune("\"'`,\x1a", r)
	})
}

func readKeyFile(text string) (name, private string, err error) {
	var file struct{ Name, ID, PrivateKey string }
	// A shell or an env file may have turned the \n inside the key into line breaks, which JSON does not allow there.
	text = strings.Join(strings.Fields(text), " ")
	// The file may have been written as one JSON string, whose outer quotes are gone. If not, this fails and changes nothing.
	_ = json.Unmarshal([]byte(`"`+text+`"`), &text)
	// A comment or a code fence may stand around the object.
	object := lastComma.ReplaceAllString(text[max(strings.Index(text, "{"), 0):], "}")
	if json.NewDecoder(strings.NewReader(object)).Decode(&file) != nil {
		return "", "", errors.New("the Secret looks like a key file, but is not whole JSON: " +
			"give all of the file's text, in single quotes if it is in a shell or an env file")
	}
	if file.PrivateKey == "" {
		return "", "", errors.New(`the Secret is JSON with no "privateKey": give the key file that Coinbase offered to download`)
	}
	return unpasted(cmp.Or(file.Name, file.ID)), file.PrivateKey, nil
}

// readKey gives the P-256 or Ed25519 key in a plain secret.
func readKey(secret string) (crypto.Signer, error) {
	switch {
	case strings.HasSuffix(secret, ".json"):
		return nil, errors.New("the Secret is the name of a key file: give the text of the file")
	case driverkit.LooksLikePrivateKey(secret):
		return driverkit.ParsePrivateKey(secret, driverkit.P256, driverkit.Ed25519)
	case hmacSecret.MatchString(secret):
		return nil, errors.New("the Secret is an old HMAC secret, which Coinbase no longer takes: " +
			"make a new key on the Coinbase Developer Platform")
	}

	compact := strings.Join(strings.Fields(strings.ReplaceAll(secret, `\/`, "/")), "")
	raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(compact, "="))
	if err != nil || (len(raw) != ed25519.SeedSize && len(raw) != ed25519.PrivateKeySize) {
		return nil, errors.New("the Secret is no key file, no PEM, and no Ed25519 key of 88 characters: " +
			`give the whole key file, or all of its "privateKey"`)
	}
	key := ed25519.NewKeyFromSeed(raw[:ed25519.SeedSize])
	// The second half is the public key, which shows a slip in either half.
	if len(raw) == ed25519.PrivateKeySize && !bytes.Equal(raw, key) {
		return nil, errors.New("the Secret is a damaged Ed25519 key, or else a secret of Coinbase Exchange or Prime, " +
			"which are other APIs")
	}
	return key, nil
}
