"""The handlers that expat calls twice for each element of a file."""


cdef class Nester:
    """Makes each element, as a child of the last on the `stack` of those that are open."""

    cdef object kind, parser, file
    cdef list stack, families
    cdef dict tags
    cdef Py_ssize_t skipped

    def __init__(self, list stack, parser, Py_ssize_t skipped):
        """`stack` holds the document. `skipped` is the number of its lines that the parser is not given."""
        self.stack, self.parser, self.skipped, self.tags = stack, parser, skipped, {}
        self.kind, self.file, self.families = type(stack[0]), stack[0].file, [stack[0].children]

    def start(self, spelt, attributes):
        tag = self.tags.get(spelt)
        if tag is None:
            tag = self.tags[spelt] = spelt.rpartition(":")[2].lower()
        element, children = new(self.kind), []  # calling its __init__ would take longer than all of this
        element.tag, element.attributes, element.children, element.text = tag, attributes, children, ""
        element.file, element.line = self.file, <Py_ssize_t> self.parser.CurrentLineNumber + self.skipped
        (<list?> self.families[len(self.families) - 1]).append(element)
        self.families.append(children)
        self.stack.append(element)

    def end(self, spelt):
        self.families.pop()
        self.stack.pop()


cdef object new = object.__new__
