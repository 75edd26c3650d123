package main

func Example() {
	main()
	// Output:
	// the order for GO-101 is paid
	// with a new token, created user 00000000-0000-4000-8000-000000000001
}
