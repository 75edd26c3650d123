package flight

// Panic carries a panic of the user's own code, such as an observer, from a goroutine of ours to the caller for whom
// that works, who then panics with the same Value.
type Panic struct{ Value any }

func (Panic) Error() string { return "a background goroutine panicked" }

// Catch runs work, and gives its panic, if any, to caught.
func Catch(work func(), caught func(error)) {
	defer func() {
		if value := recover(); value != nil {
			caught(Panic{value})
		}
	}()
	work()
}
